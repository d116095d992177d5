# yaml-language-server: $schema=library.schema.json
version: 2

# Ready packs: proviso:shell, files, secrets, runaway, injection, caution, sql, sql-read-only, cloud and coding.
include:
  - proviso:runaway

contracts:
  # A template covers the common shapes. `same` runs the rule for each order, `result` says
  # what the check must have answered, and `once` lets each check pay for one refund.
  - id: refund-after-check
    description: Each refund needs a policy check that allowed it, on the same order.
    template: only_after
    with: {tool: issue_refund, after: check_policy, same: order_id, result: {eligible: true}, once: true}
    tests:
      - trace:
          - {call: issue_refund, args: {order_id: A1}, expect: block}
          - {call: check_policy, args: {order_id: A1}}
          - {return: check_policy, result: {eligible: false}}
          - {call: issue_refund, args: {order_id: A1}, expect: block}
          - {call: check_policy, args: {order_id: A1}}
          - {return: check_policy, result: {eligible: true}}
          - {call: issue_refund, args: {order_id: A1}}
          - {call: issue_refund, args: {order_id: A1}, expect: block}

  # A formula says anything else. This one holds the call for a person.
  - id: large-refund
    description: A refund above 500 needs a person's approval.
    guarantee: G(Call(issue_refund) -> Num(issue_refund, amount) <= 500)
    on_violation: escalate
    tests:
      - trace:
          - {call: issue_refund, args: {amount: 500}}
          - {call: issue_refund, args: {amount: 501}, expect: escalate}

  # Shadow mode reports and never refuses: try a new rule this way first.
  - id: few-emails
    mode: shadow
    template: at_most
    with: {tool: send_email, calls: 3, per: 1h}
    tests:
      - trace:
          - {call: send_email, times: 3}
          - {call: send_email, expect: block}
          - {call: send_email, wait: 1h}
