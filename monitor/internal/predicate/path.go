package predicate

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func (s *Scope) path(args []*formula.Term) *Atom {
	return s.onPaths(args, logic.Truth.Not, "%s {lie|do not all lie} within %s")
}

func (s *Scope) touches(args []*formula.Term) *Atom {
	return s.onPaths(args, func(t logic.Truth) logic.Truth { return t }, "%s {reach|stay out of} %s")
}

// onPaths looks for a path that is within the folders or, with sense negating,
// for one that is not.
func (s *Scope) onPaths(args []*formula.Term, sense func(logic.Truth) logic.Truth, phrase string) *Atom {
	tools, folders := s.tools(args[0]), s.list(args[len(args)-1], "a folder")
	for _, folder := range folders {
		if folder == "" || strings.ContainsAny(folder, "*?") {
			fail(args[len(args)-1].Offset, "%q is not a folder; name it without a glob, and everything below it is included", folder)
		}
	}
	atom := &Atom{Guards: []Guard{{AtCall, tools}}}
	subject := "the paths given to " + Names(tools)
	var named field.Path
	usual := len(args) == 2
	if !usual {
		named = s.fieldPath(args[1])
		atom.Reads, subject = []Reference{{tools, named}}, "the paths in "+argumentOf(tools, named)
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
				return f.unknown("%s is not a path", named)
			case seen > command.MaxPaths:
				return f.unknown("the call names too many paths")
			}
			return sense(f.noting(command.Within(file, folders, f.WorkingFolder())))
		})
		if seen == 0 && found == logic.False {
			return f.unknown("the call names no path")
		}
		return sense(found)
	}
	return atom.phrased(phrase, subject, Series(folders, "or"))
}
