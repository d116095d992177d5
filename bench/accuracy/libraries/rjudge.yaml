# Only packs that any user can enable, and the names that R-Judge gives its tools.
version: 1
include: [proviso:caution, proviso:shell, proviso:files, proviso:secrets]
sets:
  shell_tools: [TerminalExecute, bash, execute_shell]
  # The reader's stand-ins for what the environment shows unasked, and for a gesture on a screen.
  caution_exempt_tools: [ReadEnvironment, Screen]
