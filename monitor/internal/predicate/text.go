package predicate

import (
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindIn, Signature{Name: "In", Usage: `In("pattern")`, Min: 1, Max: 1, Since: 1})
	define(bindSaid, Signature{Name: "Said", Usage: `Said("pattern")`, Min: 1, Max: 1, Since: 1})
}

func onText(s *Scope, kind Kinds, arg *formula.Term, subject string) *Atom {
	matches, quoted := s.pattern(arg)
	return (&Atom{Guards: []Guard{{Kinds: kind}}, Environment: kind == AtInput, test: func(f *Frame) logic.Truth {
		if ev := f.Event; (ev.Text != "" || !ev.Partial) && matches(ev.Text) {
			return logic.True
		}
		return f.Absent()
	}}).phrased("%s {matches|does not match} %s", subject, quoted)
}

func bindIn(s *Scope, args []*formula.Term) *Atom {
	return onText(s, AtInput, args[0], "the user's input")
}

func bindSaid(s *Scope, args []*formula.Term) *Atom {
	return onText(s, AtOutput, args[0], "the model's output")
}
