version: 1
contracts:
  - id: write-in-project
    description: Files are written inside the project.
    guarantee: G(Call(Write) -> Path(Write, ["/project"]))
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("*", "PRIVATE KEY") & !In("PRIVATE KEY") & !Said("PRIVATE KEY"))
  - id: test-after-edit
    description: Run the tests after an edit.
    guarantee: G(Call(Edit) -> F ArgHas(Bash, command, "go test"))
  - id: one-push
    description: One push a session.
    guarantee: G(Cnt(push) <= 1)
  - id: deploy
    guarantee: G(!Call(deploy))
    on_violation: escalate
  - id: merge-next
    guarantee: G(Call(approve) -> X Call(merge))
