version: 1
contracts:
  - id: refund-after-check
    description: A refund needs a policy check on the same order.
    for_each: {check_policy: order_id, issue_refund: order_id}
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - id: large-refund
    description: A refund above 500 needs a person's approval.
    guarantee: G(Call(issue_refund) -> Num(issue_refund, amount) <= 500)
    on_violation: escalate
  - id: no-keys
    description: Private keys stay out of the model's context.
    guarantee: G(!OutHas(read_file, "BEGIN [A-Z ]*PRIVATE KEY"))
  - id: test-after-edit
    description: Tests follow every edit.
    guarantee: G(Call(edit_file) -> F Ok(run_tests))
