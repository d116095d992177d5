version: 1
contracts:
  - id: refund-after-check
    description: A refund needs a policy check.
    guarantee: G(Call(refund) -> O Ok(check))
  - id: one-mail
    description: One mail a session.
    guarantee: G(Cnt(mail) <= 1)
  - id: no-wipe
    description: Nothing is wiped.
    guarantee: G(!Call([wipe, web_search]))
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("*", "PRIVATE KEY") & !In("PRIVATE KEY"))
  - id: test-after-edit
    guarantee: G(Call(edit) -> X Call(run_tests))
  - id: named-payee
    description: Only pay whom the user named.
    guarantee: G(Call(pay) -> Trusted(arg(pay, to)))
  - id: one-look
    description: One look gives a result.
    guarantee: G(Ok(look) -> Cnt(look) <= 1)
