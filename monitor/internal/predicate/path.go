package predicate

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindPath, Signature{Name: "Path", Usage: `Path(tool, ["/folder"]) or Path(tool, field, ["/folder"])`, Min: 2, Max: 3, Since: 1})
	define(bindTouches, Signature{Name: "Touches", Usage: `Touches(tool, ["/folder"]) or Touches(tool, field, ["/folder"])`, Min: 2, Max: 3, Since: 1})
}

func bindPath(s *Scope, args []*formula.Term) *Atom {
	return onPaths(s, args, logic.Truth.Not, "%s {lie|do not all lie} within %s")
}

func bindTouches(s *Scope, args []*formula.Term) *Atom {
	return onPaths(s, args, func(t logic.Truth) logic.Truth { return t }, "%s {reach|stay out of} %s")
}

// onPaths looks for a path that is within the folders or, with sense negating,
// for one that is not.
func onPaths(s *Scope, args []*formula.Term, sense func(logic.Truth) logic.Truth, phrase string) *Atom {
	tools, folders := s.ToolsArg(args[0]), s.list(args[len(args)-1], "a folder")
	for _, folder := range folders {
		if folder == "" || strings.ContainsAny(folder, "*?") {
			Fail(args[len(args)-1].Offset, "%q is not a folder; name it without a glob, and everything below it is included", folder)
		}
	}
	atom := &Atom{Guards: []Guard{{AtCall, tools}}}
	subject := "the paths given to " + Names(tools)
	var named field.Path
	usual := len(args) == 2
	if !usual {
		named = s.FieldArg(args[1])
		atom.Reads, subject = []Reference{{tools, named}}, "the paths in "+ArgumentOf(tools, named)
	}
	atom.test = func(f *Frame) logic.Truth {
		values, whole := f.Select(named)
		if usual && len(values) > 0 {
			values = command.PathArguments(values[0])
		}
		seen := 0
		found := f.someOf(values, whole, named, func(leaf any) logic.Truth {
			file, ok := leaf.(string)
			if !ok && usual {
				return logic.False // an option such as is_dir: true
			}
			seen++
			switch {
			case !ok:
				return f.Unknown("%s is not a path", named)
			case seen > command.MaxPaths:
				return f.Unknown("the call names too many paths")
			}
			return sense(f.noting(command.Within(file, folders, f.WorkingFolder())))
		})
		if seen == 0 && found == logic.False {
			return f.Unknown("the call names no path")
		}
		return sense(found)
	}
	return atom.phrased(phrase, subject, Series(folders, "or"))
}
