contracts:
  - id: same-order
    for_each: {check: order_id, refund: order.id}
    guarantee: G(Call(refund) -> O Ok(check) & Cnt(refund) <= 1 & H !Call(freeze))
    tests:
      - name: each key has its own history and counts; 7 and "7" are one
        trace:
          - {call: check, args: {order_id: 7}}
          - {return: check}
          - {call: refund, args: {order: {id: 8}}, expect: block}
          - {call: refund, args: {order: {id: "7"}}}
          - {call: refund, args: {order: {id: 7.0}}, expect: block}
          - {call: check, args: {order_id: 8}}
          - {return: check}
          - {call: refund, args: {order: {id: 8}}}
      - name: a return goes to the key of its call
        trace:
          - {call: check, args: {order_id: A}, call_id: a}
          - {call: check, args: {order_id: B}, call_id: b}
          - {kind: return, call_id: b, error: timeout}
          - {kind: return, call_id: a, result: fine}
          - {call: refund, args: {order: {id: B}}, expect: block}
          - {call: refund, args: {order: {id: A}}}
      - name: a new key has seen the other tools since the session began
        trace: [{call: freeze}, {call: check, args: {order_id: A}}, {return: check}, {call: refund, args: {order: {id: A}}, expect: block}]
      - name: a call without its key is unknown
        trace: [{call: check, args: {}, expect: block, says: order_id is absent}]
      - name: and may have been for any key
        observe: true
        trace: [{kind: call, tool: check, expect: unknown}, {return: check}, {call: refund, args: {order: {id: A}}, expect: unknown}]
        value: unknown
      - name: but hides no certain failure
        observe: true
        trace: [{kind: call, tool: refund, expect: unknown}, {call: refund, args: {order: {id: A}}, expect: fail}]
        value: fail

  - id: several-keys
    for_each: {scan: "files[*]", send: "files[*]"}
    guarantee: G(Call(send) -> O Call(scan)) & F Call(send)
    tests:
      - {name: "with no key, there is no instance to fail", trace: [{call: other}], value: active}
      - trace: [{call: scan, args: {files: [a, b]}}, {call: send, args: {files: [a, c]}, expect: block}, {call: send, args: {files: [b]}}]
        value: fail

  - id: some-agents
    agents: [intern-*]
    guarantee: G(Cnt(pay) <= 1)
    tests:
      - trace: [{call: pay, agent: manager, times: 3}, {call: pay, agent: Intern-1}, {call: pay, agent: intern-2, expect: block}]

  - id: window-for-each
    for_each: {mail: to, look: to}
    guarantee: G(Call(mail) -> Cnt(mail, 1m) <= 1)
    tests:
      - name: a call without its key puts in doubt only the counts that it could add to, and only for the window
        observe: true
        trace:
          - {call: mail, args: {to: a}}
          - {kind: call, tool: look, wait: 1m, expect: unknown}
          - {call: mail, args: {to: a}}
          - {kind: call, tool: mail, wait: 1m, expect: unknown}
          - {call: mail, args: {to: a}, expect: unknown}
          - {call: mail, args: {to: a}, wait: 1m}
          - {call: mail, args: {to: a}, expect: fail}
