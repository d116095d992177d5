version: 1
contracts:
  - {id: token-cap, description: The tokens are capped., guarantee: 'G(Tok <= 1000000)'}
