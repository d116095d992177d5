package predicate

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/toolclass"
	"github.com/proviso-agents/proviso/schemas"
)

func init() {
	define(bindDoes, Signature{Name: "Does", Usage: "Does([class, …])", Min: 1, Max: 1, Since: 2})
}

// destructiveKey, and a tool's name, is the context key by which a gateway passes on that tool's destructiveHint.
const destructiveKey = "destructive:"

func bindDoes(s *Scope, args []*formula.Term) *Atom {
	wanted, all := s.members(args[0], "a class of action"), toolclass.Names()
	for _, name := range wanted {
		if !slices.Contains(all, name) {
			Fail(args[0].Offset, "%q is not a class of action%s", name, suggest.Hint(name, all))
		}
	}
	known, hinted := &s.classes, slices.Contains(wanted, toolclass.Irreversible) || slices.Contains(wanted, toolclass.Changing)
	return (&Atom{Guards: []Guard{{Kinds: AtCall}}, readsToolName: true, test: func(f *Frame) logic.Truth {
		if f.Event.Tool == schemas.UnknownTool {
			return f.Unknown("the name of a tool was not recorded")
		}
		// A server's hints can only add to what a name shows: it may not be honest.
		return logic.Of(slices.ContainsFunc(known.Of(f.Event.Tool), func(class string) bool { return slices.Contains(wanted, class) }) ||
			hinted && len(f.Memory.Context) > 0 && f.Memory.Context[destructiveKey+f.Event.Tool] == true)
	}}).phrased("the tool's action {is|is not} of the class %s", Series(wanted, "or"))
}
