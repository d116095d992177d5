version: 1
contracts:
  - id: no-promises
    description: Make no promises.
    guarantee: G(!Said("guarantee"))
