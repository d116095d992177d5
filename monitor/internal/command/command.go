// Package command works out what a call does to programs and files, without running anything.
//
// It has two interpreters of the shell, each with its own resolver of paths:
//
//   - Package shell lists the commands of a line as they are written. [ShellRule] matches
//     them, and [Within] resolves the paths that a tool is given.
//   - Package effect also follows variables and cd, and finds the paths that commands read,
//     write and delete. A [Toolkit] applies it to a call, which gives the call's [Actions].
//
// A function that can answer unknown also returns the reason, as missing.
package command

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
)

// The context keys of the folder that relative paths are resolved against, and of the one that the agent was started in.
const (
	WorkingFolderKey = "cwd"
	ProjectKey       = "project"
)

// Each of a call's paths is joined to the working folder, so both are bounded.
const (
	MaxPaths         = 10_000
	maxWorkingFolder = 4096
)

const notACommand = "the command is neither text nor a list"

// Parse finds the commands in a tool's argument. A list is one command's
// arguments, unless it starts with what can only be a whole line.
func Parse(value any) *shell.Script {
	switch value := value.(type) {
	case string:
		return shell.Parse(value)
	case []any:
		argv := argumentList(value)
		if isWholeLine(argv) {
			return shell.Parse(strings.Join(argv, "\n"))
		}
		return shell.FromArgv(argv)
	}
	return &shell.Script{Opaque: notACommand}
}

// follow is [Parse] for package effect. A null argument does nothing.
func follow(value any, at effect.Folders) *effect.Script {
	switch value := value.(type) {
	case nil:
		return &effect.Script{}
	case string:
		return effect.Follow(value, at)
	case []any:
		argv := argumentList(value)
		if isWholeLine(argv) {
			return effect.Follow(strings.Join(argv, "\n"), at)
		}
		return effect.FollowArguments(argv, at)
	}
	return &effect.Script{Opaque: notACommand}
}

func argumentList(items []any) []string {
	argv := make([]string, len(items))
	for i, item := range items {
		argv[i] = field.Text(field.Plain(item))
	}
	return argv
}

func isWholeLine(argv []string) bool { return len(argv) > 0 && strings.ContainsAny(argv[0], " ;&|") }
