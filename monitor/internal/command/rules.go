package command

import (
	"path"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Program is a glob for a program's name, and then globs for its subcommands, in lower case.
type Program []string

// ParseProgram reads a name such as "git push". It reports false for one with an option, a path or a pattern in it.
func ParseProgram(name string) (Program, bool) {
	words := strings.Fields(strings.ToLower(name))
	isOperand := func(word string) bool { return word[0] == '-' || strings.ContainsAny(word, `/\^|`) }
	return words, len(words) > 0 && !slices.ContainsFunc(words, isOperand)
}

// ShellRule matches a command that runs one of some programs, with an argument for each of some patterns.
type ShellRule struct {
	Programs []Program
	Patterns []func(string) bool
}

// Within reports whether the rule matches any command of a script.
func (r ShellRule) Within(script *shell.Script) (found logic.Truth, missing string) {
	if script.Opaque != "" {
		found, missing = logic.Unknown, script.Opaque
	}
	for _, command := range script.Commands {
		matched := r.matches(command)
		if matched == logic.Unknown {
			missing = "an argument of the command is known only when it runs; write it out"
		}
		found = found.Or(matched)
	}
	return found, missing
}

func (r ShellRule) matches(command shell.Command) logic.Truth {
	matched := logic.False
	for _, words := range r.Programs {
		if toolset.Glob(words[0], command.Program) {
			matched = matched.Or(subcommand(words[1:], command.Args))
		}
	}
	for i := 0; i < len(r.Patterns) && matched != logic.False; i++ {
		some := logic.False
		for _, arg := range command.Args {
			// A path is tried as written and resolved, so that //, /. and /tmp/.. are all /.
			if arg.Dynamic {
				some = some.Or(logic.Unknown)
			} else if r.Patterns[i](arg.Text) || strings.Contains(arg.Text, "/") && r.Patterns[i](path.Clean(arg.Text)) {
				some = logic.True
			}
		}
		matched = matched.And(some)
	}
	return matched
}

func subcommand(words []string, args []shell.Word) logic.Truth {
	if len(words) == 0 {
		return logic.True
	}
	found := logic.False
	places, all := shell.Operands(args, 0)
	if !all {
		found = logic.Unknown
	}
	for _, at := range places {
		if args[at].Dynamic {
			found = found.Or(logic.Unknown)
		} else if toolset.Glob(words[0], strings.ToLower(args[at].Text)) {
			found = found.Or(subcommand(words[1:], args[at+1:]))
		}
	}
	return found
}

// RunsRule matches a command by its program, and by what its arguments and environment hold.
type RunsRule struct {
	// Each of Needs must match some argument, and none of Bars may match any.
	Needs, Bars []func(string) bool

	// byProgram holds the subcommands of each program that is named in full, and globs the other programs.
	byProgram map[string][][]string
	globs     []Program
}

// NewRunsRule returns a rule that matches every command of these programs.
func NewRunsRule(programs []Program) *RunsRule {
	r := &RunsRule{byProgram: map[string][][]string{}}
	for _, program := range programs {
		if name := program[0]; strings.ContainsAny(name, "*?") {
			r.globs = append(r.globs, program)
		} else {
			r.byProgram[name] = append(r.byProgram[name], program[1:])
		}
	}
	return r
}

// Matches reports whether the rule covers a command.
func (r *RunsRule) Matches(c effect.Command) bool {
	subcommands := slices.Clip(r.byProgram[c.Program])
	for _, words := range r.globs {
		if toolset.Glob(words[0], c.Program) {
			subcommands = append(subcommands, words[1:])
		}
	}
	if subcommands == nil {
		return false
	}

	args := make([]shell.Word, len(c.Args))
	for i, arg := range c.Args {
		args[i].Text = effect.Plain(arg)
	}
	some := func(matches func(string) bool) bool {
		return slices.ContainsFunc(args, func(arg shell.Word) bool { return matches(arg.Text) }) || slices.ContainsFunc(c.Environment, matches)
	}
	return slices.ContainsFunc(subcommands, func(words []string) bool { return subcommand(words, args) != logic.False }) &&
		!slices.ContainsFunc(r.Needs, func(matches func(string) bool) bool { return !some(matches) }) && !slices.ContainsFunc(r.Bars, some)
}
