package predicate

import (
	"path"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// shellRule matches one command of a script.
type shellRule struct {
	programs [][]string // each a glob for the program, then its subcommands
	patterns []func(string) bool
}

func (s *Scope) shell(args []*formula.Term) *Atom {
	tools, path, programs := s.tools(args[0]), s.fieldPath(args[1]), s.members(args[2], "a program")
	rule := shellRule{programs: programWords(programs, args[2].Offset, `Shell(bash, command, rm, "^-.*r", "^/$")`)}
	var quoted []string
	for _, arg := range args[3:] {
		matches, name := s.pattern(arg)
		rule.patterns, quoted = append(rule.patterns, matches), append(quoted, name)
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
				found = found.Or(rule.within(f, f.script(value)))
			}
		}
		return found
	}).phrased("%s {runs|does not run} %s%s", argumentOf(tools, path), Series(programs, "or"), with)
}

func programWords(programs []string, offset int, example string) (all [][]string) {
	for _, program := range programs {
		words := strings.Fields(strings.ToLower(program))
		if len(words) == 0 || slices.ContainsFunc(words, func(w string) bool { return w[0] == '-' || strings.ContainsAny(w, `/\^|`) }) {
			fail(offset, "%q is not a program and its subcommand; give options and operands as patterns: %s", program, example)
		}
		all = append(all, words)
	}
	return all
}

// script parses a command line once an event. A list is one command's
// arguments, unless it starts with what can only be a whole line.
func (f *Frame) script(value any) *shell.Script {
	switch value := value.(type) {
	case string:
		script := f.scripts[value]
		if script == nil {
			script = shell.Parse(value)
			put(&f.scripts, value, script)
		}
		return script
	case []any:
		argv := argumentList(value)
		if isWholeLine(argv) {
			return shell.Parse(strings.Join(argv, "\n"))
		}
		return shell.FromArgv(argv)
	}
	return &shell.Script{Opaque: "the command is neither text nor a list"}
}

func argumentList(items []any) []string {
	argv := make([]string, len(items))
	for i, item := range items {
		argv[i] = field.Text(field.Plain(item))
	}
	return argv
}

func isWholeLine(argv []string) bool { return len(argv) > 0 && strings.ContainsAny(argv[0], " ;&|") }

func (r shellRule) within(f *Frame, script *shell.Script) logic.Truth {
	found := logic.False
	if script.Opaque != "" {
		found = f.unknown("%s", script.Opaque)
	}
	for _, command := range script.Commands {
		matched := r.matches(command)
		if matched == logic.Unknown {
			f.unknown("an argument of the command is known only when it runs; write it out")
		}
		found = found.Or(matched)
	}
	return found
}

func (r shellRule) matches(command shell.Command) logic.Truth {
	matched := logic.False
	for _, words := range r.programs {
		if toolset.Glob(words[0], command.Program) {
			matched = matched.Or(subcommand(words[1:], command.Args))
		}
	}
	for i := 0; i < len(r.patterns) && matched != logic.False; i++ {
		some := logic.False
		for _, arg := range command.Args {
			// A path is tried as written and resolved, so that //, /. and /tmp/.. are all /.
			if arg.Dynamic {
				some = some.Or(logic.Unknown)
			} else if r.patterns[i](arg.Text) || strings.Contains(arg.Text, "/") && r.patterns[i](path.Clean(arg.Text)) {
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
