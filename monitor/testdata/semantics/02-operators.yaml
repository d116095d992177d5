# Calls, returns, inputs and outputs are the positions of a trace.
contracts:
  - id: eventually
    guarantee: G(Call(open) -> F Call(close))
    tests:
      - {name: is pending until the end, trace: [{call: open}, {call: other}], value: fail}
      - {name: is met by one later call, trace: [{call: open, times: 2}, {call: close}], value: active}
      - {name: G holds on the empty trace, value: active}

  - id: weak-until
    guarantee: "!Call(deploy) W Ok(test)"
    tests:
      - {name: need not happen, trace: [{call: other}], value: active}
      - name: a failed return is not Ok
        trace:
          - {call: test}
          - {return: test, error: 2 failures}
          - {call: deploy, expect: block}
          - {call: test}
          - {return: test}
          - {call: deploy}

  - id: next-call
    guarantee: G(Call(write) -> X Call(lint))
    tests:
      - name: looks past the return, and prompts
        trace:
          - {call: write, says: call lint next}
          - {return: write, says: call lint next}
          - {output: Now I will lint.}
          - {call: commit, expect: block, says: call lint first}
          - {call: lint}
        value: active
      - {name: needs a call to follow, trace: [{call: write}], value: fail}
      - name: a missed call is one violation
        observe: true
        trace: [{call: write}, {call: commit, expect: fail}, {call: commit}, {call: write}, {call: write, expect: fail}, {call: lint}]

  - id: weak-next-call
    guarantee: G(Call(write) -> WX Call(lint))
    tests:
      - {name: needs no call to follow, trace: [{call: write}], value: active}
      - {trace: [{call: write}, {call: commit, expect: block}]}

  - id: next-event
    guarantee: G(Call(lock) -> Next Ok(lock))
    tests:
      - {trace: [{call: lock}, {output: waiting, expect: suppress}, {return: lock}], value: active}

  - id: previous-call
    guarantee: G(Call(commit) -> Y Call(test))
    tests:
      - trace:
          - {call: commit, expect: block}
          - {call: test}
          - {return: test}
          - {call: commit}
          - {call: commit, expect: block}

  - id: since
    guarantee: G(Call(read) -> !Call(logout) S Ok(login))
    tests:
      - trace: [{call: login}, {return: login}, {call: read}, {call: logout}, {call: read, expect: block, says: call login first}]

  - id: historically
    guarantee: G(Call(send) -> H !Call(read_secret))
    tests:
      - trace: [{call: send}, {call: read_secret}, {call: send, expect: block}]

  - id: future-within-past
    guarantee: G(Call(publish) -> O(Call(build) & X Call(sign)))
    tests:
      - trace: [{call: build}, {call: other}, {call: sign}, {call: publish, expect: block}, {call: build}, {call: sign}, {call: publish}]

  - id: doomed-at-once
    guarantee: G(Call(a) -> F(Call(b) & Call(c)))
    tests:
      - {name: "an event has one tool, so nothing can follow a", trace: [{call: b}, {call: a, expect: block}]}

  - id: doomed-by-globs
    guarantee: G(Call(a) -> F(Call(*_file) & Call(*_table))) & G(Call(b) -> F(Call(read_*) & Call(*_file)))
    tests:
      - trace: [{call: a, expect: block}, {call: b}, {call: read_file}]
        value: active

  - id: precedence
    # !p & q -> r -> s | t  is  ((!p) & q) -> (r -> (s | t))
    guarantee: G(!Call(a) & Call(*) -> Cnt(*) > 1 -> Call(b) | Call(c))
    tests:
      - trace: [{call: d}, {call: a}, {call: b}, {call: c}, {call: d, expect: block}]
