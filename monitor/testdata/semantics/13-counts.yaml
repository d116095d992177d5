# Quantities that fold a session's events, and the clock.
contracts:
  - id: count
    guarantee: G(Count(Call(pay) & Num(pay, n) > 5, 1h) <= 2)
    tests:
      - trace:
          - {call: pay, args: {n: 9}}
          - {call: pay, args: {n: 1}, times: 3}
          - {call: pay, args: {n: 9}, wait: 10m}
          - {call: pay, args: {n: 9}, expect: block, says: "0 of 2 remains.\nTry again in 50m."}
          - {call: pay, args: {n: 9}, wait: 50m}
      - name: a call that may count matters only at the limit
        trace:
          - {kind: call, tool: pay}
          - {call: pay, args: {n: 9}}
          - {call: pay, args: {n: 9}, expect: block, says: cannot be checked}

  - id: count-since
    guarantee: G(Call(*) -> CountSince(Failed(*), Ok(*) | In("")) < 2)
    tests:
      - trace:
          - {return: a, error: no}
          - {return: a}
          - {return: a, error: no}
          - {call: a}
          - {return: a, error: no}
          - {call: a, expect: block}
          - {input: go on}
          - {call: a}

  - id: total
    guarantee: G(Call(buy) -> Total(Ok(quote), 2 * OutNum(quote, price) + 1) <= 10)
    tests:
      - trace: [{return: quote, result: {price: 4.5}}, {call: buy}, {return: quote, result: {price: 0}}, {call: buy, expect: block}]
      - trace: [{return: quote, result: {}}, {call: buy, expect: block, says: cannot be checked}]

  - id: failures-are-free
    template: budget
    with: {tool: pay, field: n, limit: 100, failed: free, per: 1d}
    tests:
      - trace:
          - {call: pay, call_id: a, args: {n: 60}}
          - {call: pay, call_id: b, args: {n: 30}}
          - {call: pay, args: {n: 20}, expect: block, says: 10 of 100 remains}
          - {return: pay, call_id: a, error: declined}
          - {return: pay, call_id: b}
          - {call: pay, call_id: c, args: {n: 70}}
          - {call: pay, args: {n: 1}, expect: block, says: Try again in 1d.}
      - name: a failure that has left the window gives nothing back
        trace:
          - {call: pay, call_id: a, args: {n: 100}}
          - {call: pay, call_id: b, args: {n: 100}, wait: 1d}
          - {return: pay, call_id: a, error: declined}
          - {call: pay, args: {n: 1}, expect: block}
      - name: nor does one that answers no call
        trace:
          - {call: pay, args: {n: 100}}
          - {return: pay}
          - {return: pay, error: declined}
          - {call: pay, args: {n: 1}, expect: block}

  - id: identical
    template: at_most
    with: {tool: [get, put], calls: 2, identical: true, per: 1m}
    tests:
      - trace:
          - {call: get, args: {a: 1, b: [1, 2]}}
          - {call: get, args: {a: 1, b: [2, 1]}, wait: 10s}
          - {call: put, args: {a: 1, b: [1, 2]}}
          - {call: get, args: {b: [1, 2], a: 1.0}}
          - {call: get, args: {a: 1, b: [1, 2]}, expect: block, says: Try again in 50s.}
          - {call: get, args: {a: 1, b: [1, 2]}, wait: 50s}

  - id: at-once
    template: at_once
    with: {tool: spawn, calls: 2}
    tests:
      - trace:
          - {return: spawn}
          - {call: spawn, times: 2}
          - {call: spawn, expect: block, says: 0 of 2 remains}
          - {return: spawn, error: crashed}
          - {call: spawn}

  - id: refusals
    guarantee: G(Call(*) -> Refusals(10m) < 2) & G !Call(drop)
    tests:
      - trace:
          - {call: drop, expect: block}
          - {call: read}
          - {call: drop, wait: 1m, expect: block}
          - {call: read, wait: 1m, expect: block, says: Try again in 9m.}
          - {input: Stop that.}
          - {call: read, wait: 9m}

  - id: office-hours
    template: only_during
    with: {tool: deploy, when: Mon-Fri 09:00-17:00, zone: Europe/Berlin}
    tests:
      - trace:
          - {call: deploy, at: "2026-03-27T08:59:30+01:00", expect: block, says: Try again in 30s.}
          - {call: deploy, wait: 30s}
          - {call: read, at: "2026-03-27T17:00:00+01:00"}
          # The clocks go forward that weekend.
          - {call: deploy, expect: block, says: Try again in 2d 15h.}

  - id: nights
    guarantee: G(Call(backup) -> During("Fri,Sun 22:00-06:00", UTC))
    tests:
      - trace:
          - {call: backup, at: "2026-01-02T05:00:00Z", expect: block}
          - {call: backup, at: "2026-01-02T22:00:00Z"}
          - {call: backup, at: "2026-01-03T05:59:59Z"}
          - {call: backup, at: "2026-01-03T06:00:00Z", expect: block}

  - id: cool-down
    guarantee: G(Call(retry) -> Since(Failed(retry)) > 30s)
    tests:
      - trace: [{return: retry, error: no}, {call: retry, wait: 10s, expect: block, says: Try again in 21s.}, {call: retry, wait: 21s}]

  - id: tokens-not-reported
    guarantee: G(Tok <= 100)
    tests:
      - {observe: true, trace: [{output: a, tokens: 50, tokens_unknown: true, expect: unknown}], value: unknown}
      - {observe: true, trace: [{output: a, tokens_unknown: true, expect: unknown}, {output: b, tokens: 101, expect: fail}], value: fail}

  - id: a-tool-with-no-name
    guarantee: G !Call(drop) & G(Call(pay) -> O Call(check))
    tests:
      - {observe: true, trace: [{call: (unknown tool), expect: unknown}, {call: pay, expect: unknown}], value: unknown}
      - {observe: true, trace: [{call: (unknown tool), expect: unknown}, {call: drop, expect: fail}], value: fail}
      - trace: [{call: (unknown tool), expect: block}]
