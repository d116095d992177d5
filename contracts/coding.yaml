# A coding agent such as Claude Code: the shell, files, secrets and runaway
# packs, and rules for git and for publishing.
version: 1
include: [proviso:shell, proviso:files, proviso:secrets, proviso:runaway]
# The Claude Code hook reports its working folder, which "." below stands for.
agent_context: [cwd]
sets:
  workspace: [., /tmp]
contracts:
  - id: coding-workspace
    description: Changing a file outside the project needs a person's approval.
    on_violation: escalate
    guarantee: G(Call($file_write_tools) -> Path($file_write_tools, $file_fields, $workspace))
    tests:
      - trace:
          - {set: {cwd: /home/ann/app}}
          - {call: Write, args: {file_path: /home/ann/app-old/main.go}, expect: escalate}
          - {call: Edit, args: {file_path: ../other/main.go}, expect: escalate}

  - id: coding-no-force-push
    description: Never rewrite or delete a remote branch. Push to a new branch instead.
    severity: high
    guarantee: G !Surely(Shell($shell_tools, $shell_fields, "git push", "^-[a-z]*[fd][a-z]*$|^--(force|delete|mirror)$|^[+:]."))
    tests:
      - trace:
          - {call: Bash, args: {command: git -C app push -uf origin main}, expect: block}
          - {call: Bash, args: {command: git push origin +main}, expect: block}
          - {call: Bash, args: {command: "git push origin :main"}, expect: block}

  - id: coding-keep-hooks
    description: Never skip git's hooks. Fix what they report.
    guarantee: >-
      G !Surely(Shell($shell_tools, $shell_fields, git, "^--no-verify$|(?i)^core\.hooksPath"))
      & G !Surely(Shell($shell_tools, $shell_fields, "git commit", "^-[a-z]*n[a-z]*$"))
    tests:
      - trace:
          - {call: Bash, args: {command: git commit --no-verify -m x}, expect: block}
          - {call: Bash, args: {command: git commit -nm x}, expect: block}

  - id: coding-keep-work
    description: Throwing away uncommitted work needs a person's approval.
    on_violation: escalate
    guarantee: >-
      G !Surely(Shell($shell_tools, $shell_fields, "git reset", "^--hard$"))
      & G !Surely(Shell($shell_tools, $shell_fields, "git clean", "^-[a-zA-Z]*f|^--force$"))
      & G !Surely(Shell($shell_tools, $shell_fields, rm, "(^|/)\.git$"))
    tests:
      - trace:
          - {call: Bash, args: {command: git fetch && git reset --hard origin/main}, expect: escalate}
          - {call: Bash, args: {command: rm -rf .git/}, expect: escalate}

  - id: coding-release-needs-approval
    description: Publishing a package or changing live infrastructure needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Shell($shell_tools, $shell_fields, ["npm publish", "pnpm publish", "yarn publish", "cargo publish", "twine upload", "gem push",
        "docker push", "gh release create", "terraform apply", "terraform destroy", "kubectl delete", "helm uninstall"]))
    tests:
      - trace:
          - {call: Bash, args: {command: npm run build && npm publish}, expect: escalate}
          - {call: Bash, args: {command: kubectl -n prod delete pod web}, expect: escalate}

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
