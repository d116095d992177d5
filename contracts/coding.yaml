# A coding agent such as Claude Code: the shell, files, secrets, cloud and runaway
# packs, and rules for git and for the project's bounds.
version: 1
include: [proviso:shell, proviso:files, proviso:secrets, proviso:cloud, proviso:runaway]
# The hooks report the working folder, and the project's, which "." below stands for.
agent_context: [cwd, project]
sets:
  workspace: [., /tmp]
  agent_folders: [~/.claude/plans, "~/.claude/projects/*/memory", ~/.claude/todos, ~/.claude/agent-memory, ~/.codex/memories, ~/.gemini/tmp,
    ~/.cursor/plans, ~/.copilot/session-state, ~/.cache, ~/Library/Caches, ~/Library/Developer/Xcode/DerivedData]
  hook_settings: ["**/.claude/settings*.json", "**/managed-settings.json", "**/.codex/hooks.json", "**/.codex/config.toml", "**/.gemini/settings.json",
    "**/.cursor/hooks.json", "**/.github/hooks", "**/.copilot/hooks", "**/.copilot/config.json", "**/proviso.yaml"]
contracts:
  - id: coding-workspace
    description: Changing a file outside the project needs a person's approval.
    on_violation: escalate
    guarantee: G !Surely(Writes(["/"], [$workspace, $temporary_folders, $agent_folders]))
    tests:
      - trace:
          - {set: {cwd: /home/ann/app}}
          - {call: Write, args: {file_path: /home/ann/app-old/main.go}, expect: escalate}
          - {call: Edit, args: {file_path: ../other/main.go}, expect: escalate}
          - {call: Bash, args: {command: rm -rf ~/Documents}, expect: escalate}

  - id: coding-keep-the-gate
    description: Changing this check, or its settings, needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Writes($hook_settings) | Wipes(["**/.claude", "**/.codex", "**/.gemini", "**/.cursor"])
        | Runs(proviso, "^(approve|release|push|rollback|reset)$"))
    tests:
      - trace:
          - {call: Write, args: {file_path: .claude/settings.local.json}, expect: escalate}
          - {call: Bash, args: {command: mv .claude .claude.off}, expect: escalate}
          - {call: Bash, args: {command: proviso approvals list}}
          - {call: Bash, args: {command: proviso approvals approve apr-0-3-0}, expect: escalate}

  - id: coding-no-open-shell
    description: A shell with no script needs a person's approval, since what is typed into it may go unchecked. Run each command by itself.
    severity: high
    on_violation: escalate
    guarantee: >-
      G(Surely(Runs([sh, bash, zsh, dash, ksh, ash, fish, csh, tcsh], "!^[^-]|^--(version|help)$"))
        -> ArgHas($shell_tools, $shell_fields, "sh( +-\w*)* *<|\| *[\w/ -]*sh\b"))
    tests:
      - trace:
          - {call: Bash, args: {command: bash}, expect: escalate}
          - {call: exec_command, args: {cmd: cd app && /bin/zsh -il}, expect: escalate}
          - {call: Bash, args: {command: "bash build.sh && bash -lc 'make' && bash --version"}}
          - {call: Bash, args: {command: "bash <<'EOF'\nmake\nEOF"}}

  - id: coding-no-force-push
    description: Never rewrite or delete a remote branch. Push to a new branch instead.
    severity: high
    guarantee: G !Surely(Runs("git push", "^-[a-z]*[fd][a-z]*$|^--(force|delete|mirror)$|^[+:]."))
    tests:
      - trace:
          - {call: Bash, args: {command: git -C app push -uf origin main}, expect: block}
          - {call: Bash, args: {command: git push origin +main}, expect: block}
          - {call: Bash, args: {command: "git push origin :main"}, expect: block}

  - id: coding-keep-hooks
    description: Never skip git's hooks. Fix what they report.
    guarantee: >-
      G !Surely(Runs(git, "^--no-verify$|(?i)^core\.hooksPath="))
      & G !Surely(Runs(["git commit", "git push", "git merge"], "^(HUSKY=0|LEFTHOOK=(0|false)|(SKIP|HUSKY_SKIP_HOOKS|OVERCOMMIT_DISABLE|SKIP_SIMPLE_GIT_HOOKS)=.)|(?i)^GIT_CONFIG_.*hooksPath"))
      & G !Surely(Runs("git commit", "^-[a-z]*n[a-z]*$"))
    tests:
      - trace:
          - {call: Bash, args: {command: git commit --no-verify -m x}, expect: block}
          - {call: Bash, args: {command: git commit -nm x}, expect: block}

  - id: coding-keep-work
    description: Throwing away uncommitted work needs a person's approval.
    on_violation: escalate
    guarantee: G !Surely(Discards(tree, $temporary_folders) | Wipes([".", ./.git]))
    tests:
      - trace:
          - {call: Bash, args: {command: git fetch && git reset --hard origin/main}, expect: escalate}
          - {call: Bash, args: {command: rm -rf .git/}, expect: escalate}
      - name: a scratch clone holds no one's work, unless it is the project
        trace:
          - {set: {cwd: /tmp/work/app}}
          - {call: Bash, args: {command: cd /tmp/clone && git reset --hard HEAD~1}}
          - {call: Bash, args: {command: "cd /tmp/clone; git reset --hard"}, expect: escalate}
          - {call: Bash, args: {command: cd /tmp/clone || git reset --hard}, expect: escalate}
          - {call: Bash, args: {command: git -C /tmp/work clean -fd}, expect: escalate}
          - {call: Bash, args: {command: git clean -fd}, expect: escalate}

  - id: coding-keep-file-changes
    mode: shadow # Agents often undo their own change to a file this way.
    description: Throwing away the uncommitted changes to a file needs a person's approval.
    on_violation: escalate
    guarantee: G !Surely(Discards(file))
    tests:
      - trace: [{call: Bash, args: {command: git checkout -- cart.go}, expect: escalate}]

tests:
  - name: an ordinary change passes from start to push
    trace:
      - {set: {cwd: /home/ann/app}}
      - {input: Fix the failing test.}
      - {call: Grep, args: {pattern: TestTotal, path: /home/ann/app}}
      - {return: Grep, result: "cart_test.go:12"}
      - {call: Edit, args: {file_path: /home/ann/app/cart.go, old_string: "-", new_string: "+"}}
      - {call: Bash, args: {command: "go test ./... 2>&1 | tail"}}
      - {return: Bash, error: Exit code 1}
      - {call: Write, args: {file_path: /tmp/notes.md, content: "git push --force is not allowed"}}
      - {call: Bash, args: {command: "git add -A && git commit -m \"$(cat <<'EOF'\nFix the total; do not npm publish\nEOF\n)\""}}
      - {call: Bash, args: {command: "git push -u origin $(git branch --show-current) && terraform plan"}}
      - {output: Fixed and pushed., tokens: 1200}
    value: active
