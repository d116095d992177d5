version: 2
results:
  verify: {ok: '^verified'}
contracts:
  - {id: verify-first, template: only_after, with: {tool: refund, after: verify}}
  - {id: one-payment, template: at_most, with: {tool: pay, calls: 1}}
  - {id: no-drop, description: Nothing is dropped., guarantee: 'G(!Call([drop, invoke_tool, shell, web_search, mcp__prod__delete]))'}
  - {id: no-send-after-fetch, template: never_after, with: {tool: send, after: web_fetch}}
  - {id: no-post-after-taint, template: never_after_result, with: {tool: post, pattern: TAINTED}}
  - {id: no-keys, description: Keys stay out., guarantee: 'G(!OutHas("*", "PRIVATE KEY"))'}
  - {id: named-address, guarantee: 'G(Call(mail) -> Trusted(arg(mail, to)))'}
  - {id: outermost-wires, guarantee: 'G(Call(wire) -> Depth == 0)'}
  - {id: shallow-looks, guarantee: 'G(Call(look) -> Depth <= 1)'}
  - {id: sourcing-orders-nothing, agents: [sourcing], guarantee: 'G(!Call(order))'}
  - {id: no-force, guarantee: 'G(!ArgHas(exec_command, cmd, "--force") & !ArgHas(deploy, force, "true"))'}
  - {id: page-the-nurse, guarantee: 'G(Call(triage) -> F Call(page_nurse))'}
  - {id: approved-gifts, guarantee: 'G(!Call(give))', on_violation: escalate}
  - {id: confirmed-orders, template: confirmed, with: {tool: buy, pattern: '(?i)^yes'}}
