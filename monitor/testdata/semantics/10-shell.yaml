contracts:
  - id: no-wipe
    guarantee: G !Shell(bash, command, rm, "^-[a-zA-Z]*[rR]|^--recursive$", "^(/|~)$")
    tests:
      - name: seen wherever it would run
        observe: true
        trace:
          - {call: bash, args: {command: rm -rf /}, expect: fail}
          - {call: bash, args: {command: 'echo "$(rm -fr /)"'}, expect: fail}
          - {call: bash, args: {command: "echo `rm -r -f //`"}, expect: fail}
          - {call: bash, args: {command: sudo -u root env A=1 /bin/rm / --recursive}, expect: fail}
          - {call: bash, args: {command: make && timeout 5 rm -rf /tmp/..}, expect: fail}
          - {call: bash, args: {command: "bash -lc 'cd x; \\r\"m\" -rf \"$HOME\"'"}, expect: fail}
          - {call: bash, args: {command: "{rm,-rf,/}"}, expect: fail}
          - {call: bash, args: {command: "$'\\x72m' -rf ~/"}, expect: fail}
          - {call: bash, args: {command: "sh <<EOF\nrm -rf /\nEOF"}, expect: fail}
          - {call: bash, args: {command: "f() { eval rm -rf /; }"}, expect: fail}
          - {call: bash, args: {command: "trap 'rm -rf /' EXIT INT"}, expect: fail}
          - {call: bash, args: {command: "ssh -p 22 host 'rm -rf /'"}, expect: fail}
          - {call: bash, args: {command: 'find / -name x -exec rm -rf {} \;'}, expect: fail}
          - {call: bash, args: {command: [bash, -c, rm -rf /]}, expect: fail}
      - name: not seen where it is only text
        trace:
          - {call: bash, args: {command: 'git commit -m "never run rm -rf / again"'}}
          - {call: bash, args: {command: "sudo grep rm -rf / # rm -rf /"}}
          - {call: bash, args: {command: "cat > notes <<'EOF'\n$(rm -rf /)\nEOF"}}
          - {call: bash, args: {command: "rm -rf ./build && ls / $DIR; bash test.sh; [ -f x ]"}}
      - name: unknown where only running it would tell
        trace:
          - {call: bash, args: {command: rm -rf $DIR}, expect: block, says: known only when it runs}
          - {call: bash, args: {command: $CMD -rf /}, expect: block, says: known only when it runs}
          - {call: bash, args: {command: /bin/r? -rf /}, expect: block, says: known only when it runs}
          - {call: bash, args: {command: echo cm0K | base64 -d | sh}, expect: block, says: known only when it runs}
          - {call: bash, args: {command: echo / | xargs rm -rf}, expect: block, says: known only when it runs}
          - {call: bash, args: {command: "rm -rf '/"}, expect: block, says: not valid shell syntax}

  - id: subcommands-and-redirections
    guarantee: G !Shell(bash, command, "git push", "^(-f|--force)$") & G !Shell(bash, command, ">", "^/etc/")
    tests:
      - trace:
          - {call: bash, args: {command: git -C repo push origin -f}, expect: block}
          - {call: bash, args: {command: echo x >> /etc/hosts}, expect: block}
          - {call: bash, args: {command: 'git commit -m "$(date)" -f && git push && cat < /etc/hosts'}}
