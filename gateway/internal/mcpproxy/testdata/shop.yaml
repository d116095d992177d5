version: 1
contracts:
  - {id: staging-only, description: Only staging., guarantee: 'G !ArgHas(deploy, cfg.env, "prod")'}
  - {id: no-force, description: No force., guarantee: 'G !ArgHas(push, force, "true")'}
  - {id: no-drop, description: Nothing is dropped., guarantee: 'G !Call([drop_db, invoke_tool])'}
  - {id: reversible, description: Nothing for good., guarantee: 'G(Call(tidy) -> !Does(irreversible))'}
  - {id: no-keys, description: Private keys stay out., guarantee: 'G !OutHas("*", "PRIVATE KEY")'}
  - {id: once, description: One payment., template: at_most, with: {tool: pay, calls: 1}}
  - id: checked
    description: Verify first.
    template: only_after
    with: {tool: refund, after: verify, result: {eligible: true}}
  - {id: no-ssn, template: redact, with: {pattern: '\d{3}-\d{2}-\d{4}'}}
