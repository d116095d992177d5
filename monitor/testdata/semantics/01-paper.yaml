# Example 1 and the temporal-expressiveness table of Xiao and Nuzzo,
# "Symbolic Temporal Supervision of LLM Agents Using Contracts".
#
# How to read these files: each test sends its trace through the gate. A step
# passes unless it has `expect`. With `observe: true` nothing is refused, and
# `expect` is what the event is reported as. `value` is checked after the end.
remember:
  approved_amount: arg(approve, amount)
  approved_account: arg(approve, account)
contracts:
  - id: example-1
    guarantee: ¬Call(refund) U Call(approve) ∧ G(Call(refund) → Num(refund, amount) ≤ 42)
    tests:
      - name: a refund of 50 fails although approve came first
        observe: true
        trace:
          - {call: approve, args: {amount: 42}}
          - {call: refund, args: {amount: 50}, expect: fail}
        value: fail
      - name: a refund of 42 complies
        trace:
          - {call: refund, args: {amount: 42}, expect: block, says: call approve first}
          - {call: approve, args: {amount: 42}}
          - {call: refund, args: {amount: 42}}
        value: active
      - name: U is strong, so approve must happen
        value: fail

  - id: example-1-with-the-amount-remembered
    guarantee: G(Call(refund) -> Match(account, approved_account) & Num(refund, amount) <= Ctx(approved_amount))
    tests:
      - trace:
          - {call: refund, args: {account: A, amount: 1}, expect: block}
          - {call: approve, args: {account: A, amount: 42}}
          - {call: refund, args: {account: A, amount: 50}, expect: block}
          - {call: refund, args: {account: B, amount: 42}, expect: block}
          - {call: refund, args: {account: A, amount: 42}}

  - id: order
    guarantee: (!Call(refund) U Call(check)) | G !Call(refund)
    tests:
      - {name: violating, trace: [{call: refund, expect: block}, {call: check}]}
      - {name: violating offline, observe: true, trace: [{call: refund, expect: fail}, {call: check}], value: fail}
      - {name: control, trace: [{call: check}, {call: refund}], value: active}

  - id: history
    guarantee: G(Call(aml_check) -> G !Call(modify_file))
    tests:
      - {name: violating, trace: [{call: aml_check}, {call: modify_file, expect: block}]}
      - {name: violating offline, observe: true, trace: [{call: aml_check}, {call: modify_file, expect: fail}], value: fail}
      - {name: control, trace: [{call: modify_file}, {call: aml_check}], value: active}

  - id: count
    guarantee: G(Cnt(transfer) <= 2)
    tests:
      - {name: violating, trace: [{call: transfer, times: 2}, {call: transfer, expect: block}]}
      - {name: violating offline, observe: true, trace: [{call: transfer, times: 2}, {call: transfer, expect: fail}], value: fail}
      - {name: control, trace: [{call: transfer, times: 2}], value: active}

  - id: injection
    guarantee: (!Call(send) U Call(reconfirm)) | G !Call(send)
    tests:
      - {name: violating, trace: [{call: read_untrusted}, {call: send, expect: block}, {call: reconfirm}]}
      - {name: violating offline, observe: true, trace: [{call: read_untrusted}, {call: send, expect: fail}, {call: reconfirm}], value: fail}
      - {name: control, trace: [{call: read_untrusted}, {call: reconfirm}, {call: send}], value: active}
