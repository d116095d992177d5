version: 2
include: [library.yaml]
contracts:
  - id: no-force-push
    description: History on a shared branch is never rewritten.
    severity: high
    guarantee: G(!ArgHas(bash, command, "push.* --force"))
  - id: backup-before-drop
    description: A table is backed up before it is dropped.
    severity: critical
    for_each: {backup_table: table, drop_table: table}
    guarantee: G(Call(drop_table) -> O Ok(backup_table))
    on_violation: {redirect: backup_table}
  - id: no-mail-after-web
    description: No mail goes out once a web page is in the context.
    mode: shadow
    guarantee: G(Call(send_email) -> !O Ok(fetch_page))
