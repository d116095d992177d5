version: 1
contracts:
  - id: refund-after-check
    description: A refund needs a policy check.
    guarantee: G(Call(issue_refund) -> O (Ok(check_policy) & Has(eligible)))
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("*", "PRIVATE KEY"))
  - id: test-after-edit
    guarantee: G(Call(edit) -> X Call(run_tests))
  - id: one-mail
    description: One mail a session.
    guarantee: G(Cnt(send_mail) <= 1)
  - id: no-env
    description: Environment files are not written.
    guarantee: G(!ArgHas(write_file, path, "\.env$"))
  - id: no-wipe
    description: Nothing is wiped.
    guarantee: G(!Call(wipe))
  - {id: one-loan, description: One loan., template: budget, with: {tool: lend, field: sum, limit: 100, failed: free}}
