# Events that may mean either of two things, and what `results` settles.
version: 2
results:
  verify: {failed: '^(no such|denied)'}
  back_up: {ok: '^saved '}
  scan: {ok: clean, failed: infected}
contracts:
  - id: failed-pattern
    template: only_after
    with: {tool: refund, after: verify}
    tests:
      - {name: any other text, trace: [{return: verify, result: fine, unflagged: plain}, {call: refund}]}
      - {name: the pattern, trace: [{return: verify, result: no such customer, unflagged: plain}, {call: refund, expect: block, says: call verify first}]}
      - {name: with a flag too, trace: [{return: verify, result: denied}, {call: refund, expect: block}]}
      - {name: a flag that says failed, trace: [{return: verify, error: fine}, {call: refund, expect: block}]}
      - name: only an ok makes a success of an error's opening
        trace: [{return: verify, result: "Error: x", unflagged: suspect}, {call: refund, expect: block, says: whether verify succeeded}]

  - id: ok-pattern
    template: only_after
    with: {tool: drop, after: back_up}
    tests:
      - {name: the pattern, trace: [{return: back_up, result: "saved 3 errors", unflagged: suspect}, {call: drop}]}
      - {name: in a wrapper, trace: [{return: back_up, result: {result: saved it}}, {call: drop}]}
      - {name: any other text, trace: [{return: back_up, result: disk full, unflagged: plain}, {call: drop, expect: block, says: call back_up first}]}
      - {name: not captured, trace: [{kind: return, tool: back_up}, {call: drop, expect: block, says: cannot be checked}]}

  - id: both-patterns
    template: only_after
    with: {tool: open, after: scan}
    tests:
      - {name: ok, trace: [{return: scan, result: clean}, {call: open}]}
      - {name: both, trace: [{return: scan, result: "clean, infected"}, {call: open, expect: block, says: call scan first}]}
      - {name: neither, trace: [{return: scan, result: skipped}, {call: open, expect: block, says: do not settle}]}

  - id: plain-text
    template: only_after
    with: {tool: ship, after: check, same: order, once: true}
    tests:
      - name: the refusal gives the line that settles it
        trace:
          - {call: check, args: {order: 1}}
          - {return: check, result: ok, unflagged: plain}
          - {call: ship, args: {order: 1}, expect: block, says: 'results: {check: {ok:'}
      - name: a later success settles it
        trace:
          - {call: check, args: {order: 1}}
          - {return: check, result: ok, unflagged: plain}
          - {call: check, args: {order: 1}}
          - {return: check, result: {ok: true}}
          - {call: ship, args: {order: 1}}

  - id: limit-stays-decided
    template: budget
    with: {tool: pay, field: amount, limit: 100, failed: free}
    tests:
      - trace:
          - {call: pay, args: {amount: 80}}
          - {return: pay, result: "Error: timeout", unflagged: suspect}
          - {call: pay, args: {amount: 21}, expect: block, says: 20 of 100 remains}
          - {call: pay, args: {amount: 20}}
        value: active

  - id: failures-are-counted-as-possible
    guarantee: G(Call(login) -> Count(Failed(login)) <= 1)
    tests:
      - trace:
          - {return: login, result: x, unflagged: plain}
          - {call: login}
          - {return: login, result: x, unflagged: plain}
          - {call: login, expect: block, says: whether login succeeded}

  - id: across-sessions
    across: user
    guarantee: G(Call(wire) -> O Ok(identify))
    tests:
      - trace:
          - {session: a, user: ann, return: identify, result: x, unflagged: plain}
          - {session: a, call: wire, expect: block, says: whether identify succeeded}
          - {session: b, user: ann, call: wire, expect: block, says: cannot be checked}
          - {session: b, return: identify, result: {}}
          - {session: a, call: wire}

  - id: doubt-never-confirms
    template: confirmed
    with: {tool: cancel, pattern: "(?i)^yes"}
    tests:
      - {name: doubtful, trace: [{input: "yes", doubtful: true}, {call: cancel, expect: block, says: whether a message was the user's}]}
      - {name: the user's after it, trace: [{input: "<page>", doubtful: true}, {input: "yes"}, {call: cancel}]}
      - {name: it may have been a no, trace: [{input: "yes"}, {input: "no", doubtful: true}, {call: cancel, expect: block}]}

  - id: doubt-never-earns-trust
    guarantee: G(Call(mail) -> !Untrusted(arg(mail, to)))
    tests:
      - name: only the values in it are unknown
        trace:
          - {input: mail kim@example.org}
          - {input: mail eve@example.net, doubtful: true}
          - {call: mail, args: {to: eve@example.net}, expect: block, says: may not be the user's}
          - {call: mail, args: {to: kim@example.org}}
          - {call: mail, args: {to: new@example.com}}
          - {input: "yes, eve@example.net"}
          - {call: mail, args: {to: eve@example.net}}

  - id: doubt-costs-nothing-unless-it-matches
    guarantee: G(Call(post) -> H !OutHas("*", "SECRET"))
    tests:
      - {trace: [{input: hello, doubtful: true}, {call: post}], value: active}
      - {trace: [{input: SECRET, doubtful: true}, {call: post, expect: block}]}

  - id: one-call-through-two-gates
    template: at_most
    with: {tool: book, calls: 2}
    tests:
      - name: it counts once, and so does its return
        trace:
          - {call: book, args: {seat: 1}, way: proxy, call_id: p1}
          - {call: mcp__air__book, args: {seat: 1}, way: mcp, call_id: m1}
          - {return: mcp__air__book, way: mcp, call_id: m1}
          - {return: book, way: proxy, call_id: p1}
          - {call: book, args: {seat: 1}, way: proxy, call_id: p2}
          - {call: book, args: {seat: 1}, way: mcp, call_id: m2}
          - {call: book, args: {seat: 1}, way: mcp, call_id: m3, expect: block}
      - name: other arguments, or a call that has returned, make another call
        trace:
          - {call: book, args: {seat: 1}, way: proxy, call_id: p1}
          - {call: book, args: {seat: 2}, way: mcp, call_id: m1}
          - {return: book, way: proxy, call_id: p1}
          - {call: book, args: {seat: 1}, way: mcp, call_id: m2, expect: block}

  - id: a-second-name-is-still-judged
    guarantee: G !Call(mcp__prod__wipe)
    tests:
      - trace:
          - {call: wipe, way: proxy, call_id: p1}
          - {call: mcp__prod__wipe, way: mcp, call_id: m1, expect: block}

  - id: one-return-earns-one-credit
    template: only_after
    with: {tool: send, after: approve, once: true}
    tests:
      - trace:
          - {call: approve, way: hook, call_id: h}
          - {call: approve, way: mcp, call_id: m}
          - {return: approve, way: mcp, call_id: m}
          - {return: approve, way: hook, call_id: h}
          - {call: send}
          - {call: send, expect: block}

  - id: surely-is-false-in-doubt
    guarantee: G(Call(deploy) -> H !Surely(Failed(build)))
    tests:
      - {trace: [{return: build, result: x, unflagged: plain}, {call: deploy}]}
      - {trace: [{return: build, error: x}, {call: deploy, expect: block}]}
