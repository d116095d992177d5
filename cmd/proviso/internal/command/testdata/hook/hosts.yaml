version: 1
contracts:
  - id: no-wipe
    description: Nothing is wiped.
    guarantee: G(!ArgHas("*", "*", "wipe") & !Call(drop))
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("*", "PRIVATE KEY") & !In("PRIVATE KEY"))
  - id: patch-in-app
    description: Patches stay in the app.
    guarantee: G(Call(apply_patch) -> Path(apply_patch, paths, ["/app"]))
  - id: same-project
    description: The project is the app.
    guarantee: G(Call(where) -> Ctx(project, "/app") & Ctx(cwd, "/etc"))
  - id: named-payee
    description: Only pay whom the user named.
    guarantee: G(Call(pay) -> Trusted(arg(pay, to)))
  - id: ship-after-success
    description: Ship only after a command has succeeded.
    guarantee: G(Call(ship) -> O Ok([bash, run_shell_command, shell]))
  - id: test-after-edit
    description: Run the tests after an edit.
    guarantee: G(Call(edit) -> F Call(test))
