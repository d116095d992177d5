# Contracts over the sessions of a user, an agent or the tenant.
contracts:
  - id: daily
    across: user
    template: budget
    with: {tool: refund, field: n, limit: 1000, per: 1d, failed: free}
    tests:
      - trace:
          - {session: a, user: ann, call: refund, args: {n: 800}}
          - {session: b, user: ann, call: refund, args: {n: 300}, wait: 1h, expect: block, says: "200 of 1000 remains.\nTry again in 23h."}
          - {session: c, user: bob, call: refund, args: {n: 1000}}
          - {session: d, call: refund, args: {n: 1}, expect: block, says: has no user}
          - {session: d, call: search}
          - {session: a, return: refund, error: declined}
          - {session: b, call: refund, args: {n: 1000}}
      - name: a violation is its own session's
        observe: true
        trace:
          - {session: a, user: ann, call: refund, args: {n: 2000}, expect: fail}
          - {session: b, user: ann, call: refund, args: {n: 1}, expect: fail}
          - {session: c, user: ann, call: refund, args: {n: 1}, wait: 1d}
        value: active

  - id: once-an-order
    across: tenant
    template: at_most
    with: {tool: refund, calls: 1, same: "orders[*]"}
    tests:
      - trace:
          - {session: a, call: refund, args: {orders: [A]}}
          - {session: b, call: refund, args: {orders: [B, A]}, expect: block}
          - {session: b, call: refund, args: {orders: [B]}}
          - {session: c, call: refund, expect: block, says: orders}

  - id: checked-anywhere
    across: user
    template: only_after
    with: {tool: ship, after: check, same: id, result: {ok: true}, once: true}
    tests:
      - trace:
          - {session: a, user: ann, call: check, args: {id: A}}
          - {session: b, user: ann, return: check, result: {ok: true}}
          - {session: b, call: ship, args: {id: A}, expect: block, says: call check first}
          - {session: a, return: check, result: {ok: true}}
          - {session: b, call: ship, args: {id: A}}
          - {session: a, call: ship, args: {id: A}, expect: block}

  - id: frozen
    across: agent
    for_each: {move: id}
    guarantee: G(Call(move) -> (!O Call(freeze) | Perm(admin)) & Cnt(move) <= 2)
    tests:
      - name: every key sees an event that has none, and permissions are the session's
        trace:
          - {session: a, agent: x, call: move, args: {id: 1}}
          - {session: b, agent: x, call: freeze}
          - {session: a, call: move, args: {id: 2}, expect: block}
          - {session: c, agent: y, call: move, args: {id: 1}}
          - {session: b, grant: [admin]}
          - {session: a, call: move, args: {id: 1}, expect: block}
          - {session: b, call: move, args: {id: 1}}

  - id: strikes
    across: user
    guarantee: G(Call(*) -> Refusals < 2) & G !Call(drop)
    tests:
      - trace:
          - {session: a, user: ann, call: drop, expect: block}
          - {session: b, user: ann, call: drop, expect: block}
          - {session: c, user: ann, call: read, expect: block}

  - id: small
    template: in_range
    with: {tool: refund, field: n, min: 0, max: 900}
    tests:
      - trace: [{call: refund, args: {n: 901}, expect: block}]

tests:
  - name: refused by one, a call moves none
    trace:
      - {session: a, user: ann, call: refund, args: {n: 901, orders: [A]}, expect: block, says: small}
      - {session: a, call: refund, args: {n: 900, orders: [A]}}
      - {session: b, user: bob, call: refund, args: {n: 900, orders: [A]}, expect: block, says: once-an-order}
      - {session: b, call: refund, args: {n: 900, orders: [B]}}
