# Stops an agent that loops or spends without end.
version: 1
contracts:
  - id: runaway-calls
    description: A session makes at most 2,000 tool calls. Finish with what you have.
    guarantee: G(Call(*) -> Cnt(*) <= 2000)
