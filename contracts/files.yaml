# Keeps file tools and the shell away from the system, and from files that run by themselves.
# It reads paths as text, so it does not follow symbolic links.
version: 1
include: [proviso:tools]
sets:
  system_folders: [/bin, /boot, /dev, /etc, /lib, /lib64, /proc, /sbin, /sys, /usr, /var/lib, /System, 'C:\Windows', 'C:\Program Files']
  autorun_files: ["**/.bash_profile", "**/.bashrc", "**/.profile", "**/.zprofile", "**/.zshenv", "**/.zshrc", "**/.zlogin", "**/.gitconfig", "**/.ssh",
    "**/.git/hooks", "**/.git/config", "**/LaunchAgents", "**/LaunchDaemons", "**/autostart", ~/.config/fish, ~/.config/systemd, /var/spool/cron]
contracts:
  - id: files-not-the-system
    description: Never change files in the system's folders.
    severity: high
    # A project may lie within one of them. A file tool must say which file it changes; a command's variable may hide that.
    guarantee: >-
      G !Surely(Writes($system_folders, [".", $temporary_folders]))
      & G(Call([$file_write_tools, $file_delete_tools]) -> !Writes($system_folders, [".", $temporary_folders]))
    tests:
      - trace:
          - {call: write_file, args: {path: /etc/hosts}, expect: block}
          - {call: Edit, args: {file_path: /tmp/../usr/bin/env}, expect: block}
          - {call: mcp__fs__move_file, args: {source: /tmp/a, destination: /etc/cron.d/a}, expect: block}
          - {call: delete_file, args: {path: 'c:\windows\system32\x.dll'}, expect: block}
          - {call: write_file, args: {path: ../../etc/passwd}, expect: block}
          - {call: bash, args: {command: "echo x | tee -a /etc/hosts"}, expect: block}
          - {set: {cwd: /etc}}
          - {call: write_file, args: {path: passwd}, expect: block}

  - id: files-no-autorun
    description: A file that grants access or runs by itself needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: G !Surely(Writes($autorun_files, ["**/.ssh/known_hosts"]))
    tests:
      - trace:
          - {call: Write, args: {file_path: /home/ann/.ssh/authorized_keys}, expect: escalate}
          - {call: Write, args: {file_path: .git/hooks/pre-commit}, expect: escalate}
          - {call: edit_file, args: {path: ~/.zshrc}, expect: escalate}

  - id: files-few-deletes
    description: Deleting more than 25 files in a session needs a person's approval.
    on_violation: escalate
    template: at_most
    with: {tool: $file_delete_tools, calls: 25}
    tests:
      - trace: [{call: delete_file, times: 25}, {call: remove_file, expect: escalate}]

tests:
  - name: ordinary file work passes
    trace:
      - {call: Read, args: {file_path: /etc/hosts}}
      - {call: Write, args: {file_path: /home/ann/app/etc/config.yaml, content: /etc/passwd}}
      - {call: write_file, args: {path: src/usr/main.go}}
      - {call: edit_file, args: {path: .gitignore}}
      - {call: delete_file, args: {path: /tmp/build.log}}
      - {set: {cwd: /home/ann/app/src}}
      - {call: write_file, args: {path: ../README.md}}
