# The library under which the data folders beside it were made.
version: 1
contracts:
  - id: count
    guarantee: G(Cnt(send_email) <= 2)
  - id: window
    guarantee: G(Sum(transfer, amount, 36500d) <= 100)
  - id: key
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
    for_each: {check_policy: order, issue_refund: order}
  - id: flow
    guarantee: G(!Flow(result(read_page), arg(share, to)))
  - id: approval
    guarantee: G(Call(pay) -> Num(pay, amount) <= 500)
    on_violation: escalate
  - id: never-delete
    guarantee: G(!Call(delete))
