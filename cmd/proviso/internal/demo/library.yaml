version: 2
contracts:
  - id: refund-after-check
    description: Each refund needs a policy check that allowed it, on the same order.
    template: only_after
    with: {tool: issue_refund, after: check_policy, same: order_id, result: {eligible: true}, once: true}
  - id: daily-refunds
    description: A customer gets at most 1000 a day, in all their sessions together.
    across: user
    template: budget
    with: {tool: issue_refund, field: amount, limit: 1000, per: 1d, failed: free}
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
