# Stops an agent that loops or spends without end. The bounds are far above
# ordinary work; to set your own, exclude a contract and write it again.
version: 1
contracts:
  - id: runaway-calls
    description: A session makes at most 5,000 tool calls. Finish with what you have.
    template: at_most
    with: {tool: "*", calls: 5000}
    tests:
      - trace: [{call: search, times: 5000}, {call: read, expect: block}]

  - id: runaway-rate
    description: At most 600 tool calls a minute. Wait, and check that you are not in a loop.
    template: at_most
    with: {tool: "*", calls: 600, per: 1m}
    tests:
      - trace: [{call: poll, times: 600}, {call: poll, expect: block}, {call: poll, wait: 1m}]

  - id: runaway-failures
    mode: shadow # A gate that never hears the user, such as the MCP proxy, could not get past it.
    description: Five calls in a row have failed. Stop and tell the user what is going wrong.
    guarantee: G(Call(*) -> CountSince(Failed(*), Ok(*) | In("")) < 5)
    tests:
      - trace:
          - {call: deploy}
          - {return: deploy, error: denied}
          - {call: deploy}
          - {return: deploy, error: denied}
          - {call: deploy}
          - {return: deploy, error: denied}
          - {call: deploy}
          - {return: deploy, error: denied}
          - {call: deploy}
          - {return: deploy, error: denied}
          - {call: deploy, expect: block}
          - {input: Try again now.}
          - {call: deploy}

  - id: runaway-tokens
    description: This session has used its 50 million tokens. Finish with what you have.
    guarantee: G(Call(*) -> Tok <= 50000000)
    tests:
      - trace: [{output: thinking, tokens: 50000001}, {call: search, expect: block}, {output: Here is what I found.}]

  - id: runaway-delegation
    description: Agents delegate at most five deep. Do this part yourself.
    guarantee: G(Call(*) -> Depth <= 5)
    tests:
      - trace: [{call: search, depth: 5}, {call: search, depth: 6, expect: block}]

tests:
  - name: a long, busy session passes
    trace:
      - {input: Migrate the repository.}
      - {call: read, times: 500}
      - {return: read, error: not found}
      - {return: read, result: text}
      - {output: Half way., tokens: 2000000}
      - {call: edit, times: 500, wait: 5m, depth: 2}
