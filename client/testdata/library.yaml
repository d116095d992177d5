version: 1
contracts:
  - id: refund-after-check
    description: A refund needs a policy check on the same order.
    for_each: {check_policy: order_id, issue_refund: order_id}
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - id: large-transfer
    description: A transfer above 500 needs approval.
    guarantee: G(Call(transfer) -> Num(transfer, amount) <= 500)
    on_violation: escalate
  - id: archive-instead
    description: Records are archived, never deleted.
    guarantee: G(!Call(delete_record))
    on_violation: {redirect: archive_record}
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("read_*", "PRIVATE KEY") & !In("PRIVATE KEY") & !Said("PRIVATE KEY"))
  - id: test-after-edit
    description: Tests run straight after an edit.
    guarantee: G(Call(edit) -> X Call(run_tests))
  - id: one-mail
    description: One mail a session.
    guarantee: G(Cnt(send_mail) <= 1)
  - id: deploy-when-allowed
    description: Deploying needs the permission, and the staging environment.
    guarantee: G(Call(deploy) -> Perm(deploy) & Ctx(stage, "staging"))
