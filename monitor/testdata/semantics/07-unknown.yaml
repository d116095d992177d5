# The long form `kind: call` without args says that they were not captured.
contracts:
  - id: outcome-depends-on-it
    guarantee: G(Call(pay) -> Num(pay, amount) <= 5 | O Ok(approve))
    tests:
      - trace:
          - {kind: call, tool: other}
          - {kind: call, tool: pay, expect: block, says: not captured}
          - {call: approve}
          - {return: approve}
          - {kind: call, tool: pay}
      - {observe: true, trace: [{kind: call, tool: pay, expect: unknown}], value: unknown}
      - {observe: true, trace: [{kind: call, tool: pay, expect: unknown}, {call: pay, args: {amount: 6}, expect: fail}], value: fail}

  - id: outcome-depends-on-it-later
    guarantee: G(ArgHas(read, path, "secret") -> G !Call(send))
    tests:
      - trace: [{kind: call, tool: read}, {call: send, expect: block, says: "at an earlier event, the call's arguments were not captured"}]
      - {trace: [{kind: call, tool: read}], value: active}
      - trace: [{call: read, args: {path: secret}}, {call: send, expect: block}]

  - id: cut-short
    guarantee: G(!ArgHas(run, command, "sudo") & !OutHas(run, "password") & !Said("password"))
    tests:
      - name: what is there is true, and what is not is unknown
        observe: true
        trace:
          - {call: run, args: {command: ls}, partial: true}
          - {call: run, args: {timeout: 1}, partial: true, expect: unknown}
          - {kind: return, tool: run, expect: unknown}
          - {return: run, result: "the pass", partial: true, expect: unknown}
          - {kind: output, tokens: 5, expect: unknown}
          - {return: run, result: "the password is", partial: true, expect: fail}

  - id: letting-the-unknown-through
    guarantee: G !Surely(Num(pay, tip) > 5)
    tests:
      - trace: [{kind: call, tool: pay}, {call: pay}, {call: pay, args: {tip: 6}, expect: block}]
