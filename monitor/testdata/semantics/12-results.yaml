# Rules that read what a tool answered.
contracts:
  - id: out-is
    guarantee: G(Call(pay) -> O OutIs(check, ok, true))
    tests:
      - name: a no, a failure, another field and prose are not a yes
        trace:
          - {return: check, result: {ok: false}}
          - {return: check, error: "ok: true"}
          - {return: check, result: {fine: true}}
          - {return: check, result: ok is true}
          - {call: pay, expect: block}
      - {name: a string, trace: [{return: check, result: {ok: "true"}}, {call: pay}]}
      - {name: a Python literal, trace: [{return: check, result: "{'ok': True}"}, {call: pay}]}
      - {name: Python's spelling in a string, trace: [{return: check, result: {ok: "True"}}, {call: pay}]}
      - {name: JSON in text, trace: [{return: check, result: '{"ok": true}'}, {call: pay}]}
      - {name: YAML in text, trace: [{return: check, result: "id: 7\nok: true"}, {call: pay}]}
      - {name: not captured, trace: [{kind: return, tool: check}, {call: pay, expect: block, says: cannot be checked}]}

  - id: out-is-forbids
    guarantee: G(Call(open) -> H !OutIs(scan, "report.files[*].state", [infected, 2]))
    tests:
      - trace: [{return: scan, result: {report: '{"files": [{"state": 2.0}]}'}}, {call: open, expect: block}]
      - trace: [{return: scan, result: {report: {files: [{state: clean}]}}}, {call: open}]
      - name: values that differ
        trace: [{return: scan, result: {report: {files: [{state: clean}, {state: infected}]}}}, {call: open, expect: block}]
      - name: JSON that was cut short
        trace: [{return: scan, result: '{"report": {"files": [{"state": "infec'}, {call: open, expect: block, says: cannot be read}]

  - id: has-in-yaml
    guarantee: G(Call(ship) -> O Has(find, address))
    tests:
      - trace: [{call: ship, expect: block}, {return: find, result: "address: 1 High Street"}, {call: ship}]

  - id: up-to-the-total
    for_each: {get_order: id, refund: id}
    guarantee: G(Call(refund) -> Sum(refund, amount) <= Last(OutNum(get_order, total)))
    tests:
      - trace:
          - {call: refund, args: {id: A, amount: 1}, expect: block, says: no event has given}
          - {call: get_order, args: {id: A}}
          - {return: get_order, result: '{"total": "100.00"}'}
          - {call: refund, args: {id: A, amount: 60}}
          - {call: refund, args: {id: A, amount: 41}, expect: block, says: 40 of 100 remains}
          - {call: refund, args: {id: B, amount: 1}, expect: block}
          - {call: get_order, args: {id: A}}
          - {return: get_order, result: {note: none}}
          - {call: refund, args: {id: A, amount: 1}, expect: block, says: was missing}

  - id: latest-answer
    template: only_after
    with: {tool: refund, after: check, same: id, result: {eligible: true, tier: [gold, 2]}}
    tests:
      - trace:
          - {call: refund, args: {id: A}, expect: block, says: "To go ahead, call check first, with the same id."}
          - {return: check, result: {eligible: true, tier: gold}}
          - {call: refund, args: {id: A}, expect: block}
          - {call: check, args: {id: A}}
          - {return: check, result: {eligible: true, tier: 2}}
          - {call: refund, args: {id: A}, times: 2}
          - {call: check, args: {id: A}}
          - {return: check, result: {eligible: false, tier: gold}}
          - {call: refund, args: {id: A}, expect: block, says: The latest answer did not allow it.}
          - {call: check, args: {id: A}}
          - {return: check, result: {eligible: true, tier: gold}}
          - {call: check, args: {id: A}}
          - {return: check, error: timeout}
          - {call: refund, args: {id: A}, expect: block}

  - id: a-bare-answer
    template: only_after
    with: {tool: refund, after: check, result: {"**": [true, approved]}}
    tests:
      - trace:
          - {call: check}
          - {return: check, result: false}
          - {call: refund, expect: block}
          - {call: check}
          - {return: check, result: approved}
          - {call: refund}

  - id: once-within
    template: only_after
    with: {tool: pay, after: approve, once: true, within: 10m}
    tests:
      - name: each approval pays once
        trace:
          - {return: approve}
          - {call: pay, expect: block}
          - {call: approve, times: 2}
          - {return: approve, times: 2}
          - {call: pay, wait: 10m, times: 2}
          - {call: pay, expect: block, says: "To go ahead, call approve first."}
      - name: an old approval lapses, even beside a fresh one
        trace:
          - {call: approve, times: 2}
          - {return: approve}
          - {return: approve, wait: 11m}
          - {call: pay}
          - {call: pay, expect: block}
      - name: a spent approval does not take a later one with it
        trace:
          - {call: approve, times: 2}
          - {return: approve}
          - {call: pay, wait: 9m}
          - {return: approve, wait: 2m}
          - {call: pay}

  - id: fresh
    template: only_after
    with: {tool: deploy, after: [test, review], every: true, within: 1h}
    tests:
      - trace:
          - {call: test}
          - {return: test}
          - {call: deploy, expect: block, says: "To go ahead, call review first."}
          - {call: review}
          - {return: review, wait: 30m}
          - {call: deploy, wait: 30m}
          - {call: deploy, wait: 1s, expect: block, says: "To go ahead, call test first."}

  - id: key-from-a-result
    for_each: {open_ticket: {result: id}, close_ticket: ticket_id}
    guarantee: G(Call(close_ticket) -> O Ok(open_ticket)) & G(Ok(open_ticket) -> F Call(close_ticket)) & G !Call(open_ticket)
    tests:
      - trace:
          - {call: open_ticket, times: 2}
          - {return: open_ticket, error: full}
          - {return: open_ticket, result: '{"id": 7}'}
          - {call: close_ticket, args: {ticket_id: 8}, expect: block}
          - {call: close_ticket, args: {ticket_id: "7"}}
        value: active
      - {trace: [{call: open_ticket}, {return: open_ticket, result: {id: 7}}], value: fail}
      - {trace: [{call: open_ticket}, {return: open_ticket, result: done}], value: unknown}

  - id: key-of-two
    template: budget
    with: {tool: pay, field: amount, limit: 10, same: [account, currency]}
    tests:
      - trace:
          - {call: pay, args: {account: "a, b", currency: c, amount: 10}}
          - {call: pay, args: {account: a, currency: "b, c", amount: 10}}
          - {call: pay, args: {account: a, currency: "b, c", amount: 1}, expect: block}
          - {call: pay, args: {account: a, amount: 1}, expect: block, says: currency is absent}

  - id: key-as-a-path
    template: only_after
    with: {tool: write, after: read, same: {path: file}}
    tests:
      - trace:
          - {call: read, args: {file: a/../b}}
          - {return: read}
          - {call: write, args: {file: ./b}}
          - {call: write, args: {file: a/b}, expect: block}
      - name: a return keeps its call's folder
        trace:
          - {set: {cwd: /one}}
          - {call: read, args: {file: b}}
          - {set: {cwd: /two}}
          - {return: read}
          - {call: write, args: {file: b}, expect: block}
          - {call: write, args: {file: /one/b}}
