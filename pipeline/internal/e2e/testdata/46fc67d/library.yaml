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
  - id: withhold
    guarantee: G(!Ok(read_secret))
  - {id: user-window, across: user, template: budget, with: {tool: spend, field: amount, limit: 100, per: 18250d}}
  - {id: agent-count, across: agent, template: at_most, with: {tool: deploy, calls: 3}}
  - {id: tenant-key, across: tenant, template: at_most, with: {tool: ship, calls: 3, same: order}}
  # A booking visits three shared traces, and so locks two.
  - {id: user-bookings, across: user, template: at_most, with: {tool: book, calls: 1}}
  - {id: agent-bookings, across: agent, guarantee: 'G(Cnt(book, 18250d) <= 1000)'}
  - {id: tenant-bookings, across: tenant, template: at_most, with: {tool: book, calls: 13, same: flight}}
