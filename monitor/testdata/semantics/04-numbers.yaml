contracts:
  - id: amount
    guarantee: G(Call(pay) -> Num(pay, amount) > 0 & Num(pay, amount) <= 50)
    tests:
      - name: 50, 50.0 and "50" are one number
        trace:
          - {call: pay, args: {amount: 50}}
          - {call: pay, args: {amount: 50.0}}
          - {call: pay, args: {amount: "50"}}
          - {call: pay, args: {amount: 5e1}}
          - {call: pay, args: {amount: "51"}, expect: block}
          - {call: pay, args: {amount: 50.000000000000000000001}, expect: block}
          - {call: pay, args: {amount: -5}, expect: block}
          - {call: pay, args: {amount: "-5"}, expect: block}
      - name: anything else is unknown
        trace:
          - {call: pay, args: {amount: NaN}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: -Infinity}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: "1e999999999"}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: "0x10"}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: "1,000"}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: true}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: [1]}, expect: block, says: not a finite number}
          - {call: pay, args: {amount: null}, expect: block, says: not a finite number}
          - {call: pay, args: {}, expect: block, says: amount is absent}

  - id: comparison-is-false-elsewhere
    guarantee: G(Num(pay, amount) != 13)
    tests:
      - {name: so guard it with its Call, trace: [{call: pay, args: {amount: 1}}, {call: other, expect: block}]}

  - id: exact-sum
    guarantee: G(Sum(pay, amount) <= 0.3)
    tests:
      - trace: [{call: pay, args: {amount: 0.1}}, {call: pay, args: {amount: 0.2}}, {call: pay, args: {amount: 1e-30}, expect: block}]
      - name: a refused call uses no budget
        trace: [{call: pay, args: {amount: 9}, expect: block}, {call: pay, args: {amount: 0.3}}]
      - name: the sum is signed
        trace: [{call: pay, args: {amount: -1}}, {call: pay, args: {amount: 1.3}}]

  - id: budget
    template: budget
    with: {tool: pay, field: amount, limit: 100}
    tests:
      - name: a negative amount does not refill it
        trace:
          - {call: pay, args: {amount: -1000}, expect: block}
          - {call: pay, args: {amount: 1000}, expect: block}
          - {call: pay, args: {amount: 100}}

  - id: linear
    guarantee: G(2 * (Sum(refund, items[*].price) - 1) <= Sum(charge, amount) - Cnt(refund) * 2)
    tests:
      - trace:
          - {call: charge, args: {amount: 10}}
          - {call: refund, args: {items: [{price: 2}, {price: 4}]}, expect: block}
          - {call: refund, args: {items: [{price: 2}, {}]}, expect: block, says: is absent}
          - {call: refund, args: {items: [{price: 2}, {price: 3}]}}

  - id: window
    guarantee: G(Cnt(search, 60s) <= 2)
    tests:
      - trace:
          - {call: search}
          - {call: search, wait: 30s}
          - {call: search, wait: 29s, expect: block}
          - {call: search, wait: 1s}
          - {call: search, expect: block}

  - id: run
    guarantee: G(Run(poll) <= 2)
    tests:
      - trace: [{call: poll}, {return: poll}, {call: poll}, {call: poll, expect: block}, {call: other}, {call: poll, times: 2}]

  - id: since
    guarantee: G(Call(pay) -> Since(Ok(verify)) <= 5m)
    tests:
      - trace:
          - {call: pay, expect: block}
          - {call: verify}
          - {return: verify}
          - {call: pay, wait: 300s}
          - {call: pay, wait: 1ms, expect: block}

  - id: tokens
    guarantee: G(Tok <= 100)
    tests:
      - name: tokens already spent count, even of a refused output
        trace: [{output: a, tokens: 100}, {call: x}, {output: b, tokens: 1, expect: suppress}, {call: x, expect: block}]

  - id: sizes
    guarantee: G(!(InLen > 3) & !(Words > 2) & !(Chars > 9) & !(Len(post, text) > 3) & Depth <= 1)
    tests:
      - trace:
          - {input: héé}
          - {input: four, expect: suppress}
          - {output: " one  two"}
          - {output: a b c, expect: suppress}
          - {output: abcdefghij, expect: suppress}
          - {call: post, args: {text: 日本語}, depth: 1}
          - {call: post, args: {text: abcd}, expect: block}
          - {call: other, depth: 2, expect: block}
