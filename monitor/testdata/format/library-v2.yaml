contracts:
  - {id: daily, across: user, template: budget, with: {tool: pay, field: n, limit: 100, per: 1d, failed: free}}
  - {id: repeats, template: at_most, with: {tool: pay, calls: 1, identical: true}}
  - {id: secret, template: no_leak, with: {from: read, field: password, tool: send}}
  - {id: checked, guarantee: 'G(Call(ship) -> O Ok(read) & Cnt(ship) <= 100)'}
  - {id: confirmed, template: confirmed, with: {tool: ship, pattern: "yes", mention: id}}
