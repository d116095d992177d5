# The library that the fleet starts with. Replace it, or use "proviso library push".
version: 1
contracts:
  - id: refund-after-check
    description: A refund needs a policy check first.
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - id: mail-budget
    description: A session may send five messages.
    guarantee: G(Cnt(send_email) <= 5)
