# These tests stand at the top, so they run all the contracts together.
contracts:
  - {id: use-the-bin, guarantee: G !Call(delete), on_violation: {redirect: move_to_bin}}
  - {id: large, guarantee: 'G(Call([delete, pay]) -> Num(*, size) <= 5)', on_violation: escalate}
  - {id: not-root, description: Leave / alone, guarantee: 'G !ArgHas(*, path, "^/$")'}
  - {id: two-calls, guarantee: G(Cnt(*) <= 2), mode: shadow}
  - {id: ship-after-pay, guarantee: G(Call(ship) -> O Ok(pay))}
tests:
  - name: block outranks escalate, which outranks redirect
    trace:
      - {call: delete, args: {size: 1}, expect: redirect, says: Call move_to_bin instead.}
      - {call: delete, args: {size: 9}, expect: escalate}
      - {call: delete, args: {size: 9, path: /}, expect: block, says: "contract not-root: Leave / alone."}
      - {call: move_to_bin, args: {path: /}, expect: block}
    value: active
  - name: a shadow contract reports and never refuses
    trace: [{call: read, times: 3}]
    value: fail
  - name: a contract without a description is put in English
    trace:
      - call: ship
        expect: block
        says: Whenever ship is called, there has been a point at which pay succeeds. To go ahead, call pay first.
  - name: a refused call cannot succeed
    trace: [{call: pay, args: {size: 9}, expect: escalate}, {return: pay, expect: suppress}, {call: ship, expect: block}]
  - name: nothing passes after the end
    trace: [{kind: end}, {call: read, expect: block, says: ended}, {set: {a: 1}}]
  - name: every violating event is reported, and no other
    observe: true
    trace: [{call: read, times: 2}, {call: read, expect: fail}, {return: read}, {output: done}, {call: read, expect: fail}]
