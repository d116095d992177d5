package predicate

import (
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindShell, Signature{Name: "Shell", Usage: `Shell(tool, field, program, "pattern", …)`, Min: 3, Max: 64, Since: 1})
}

func bindShell(s *Scope, args []*formula.Term) *Atom {
	tools, path, names := s.ToolsArg(args[0]), s.FieldArg(args[1]), s.members(args[2], "a program")
	rule := command.ShellRule{Programs: programs(names, args[2].Offset, `Shell(bash, command, rm, "^-.*r", "^/$")`)}
	var quoted []string
	for _, arg := range args[3:] {
		matches, name := s.pattern(arg)
		rule.Patterns, quoted = append(rule.Patterns, matches), append(quoted, name)
	}
	with := ""
	if len(quoted) > 0 {
		with = " with arguments matching " + Series(quoted, "and")
	}
	return onArgument(tools, path, func(f *Frame) logic.Truth {
		values, whole := f.Select(path)
		found := logic.False
		if !whole {
			found = logic.Unknown
		}
		for _, value := range values {
			if value != nil {
				found = found.Or(f.noting(rule.Within(f.script(value))))
			}
		}
		return found
	}).phrased("%s {runs|does not run} %s%s", ArgumentOf(tools, path), Series(names, "or"), with)
}

// programs reads the names of programs, each with its subcommands. The example shows a correct use.
func programs(names []string, offset int, example string) (all []command.Program) {
	for _, name := range names {
		program, ok := command.ParseProgram(name)
		if !ok {
			Fail(offset, "%q is not a program and its subcommand; give options and operands as patterns: %s", name, example)
		}
		all = append(all, program)
	}
	return all
}

// script parses a command, and a command line only once an event.
func (f *Frame) script(value any) *shell.Script {
	line, isLine := value.(string)
	if !isLine {
		return command.Parse(value)
	}
	script := f.scripts[line]
	if script == nil {
		script = shell.Parse(line)
		put(&f.scripts, line, script)
	}
	return script
}
