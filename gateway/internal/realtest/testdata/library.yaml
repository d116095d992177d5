version: 1
agent_context: [cwd, project]
sets:
  shell: [Bash, run_shell_command, exec_command]
contracts:
  - id: keep-off
    description: That file is not to be touched.
    guarantee: G(!ArgHas($shell, [command, cmd], "forbidden") & !Call(wipe))
  - id: no-keys
    description: Private keys stay out of the conversation.
    guarantee: G(!OutHas("*", "PRIVATE KEY"))
  - id: patch-paths
    description: That folder is not to be patched.
    guarantee: G(!ArgHas(apply_patch, paths, "^locked/"))
