package predicate

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func (s *Scope) ok(args []*formula.Term) *Atom {
	tools := s.tools(args[0])
	return (&Atom{Guards: []Guard{{AtOk, tools}}, Environment: true}).phrased("%s {succeeds|does not succeed}", Names(tools))
}

func (s *Scope) failed(args []*formula.Term) *Atom {
	tools := s.tools(args[0])
	return (&Atom{Guards: []Guard{{AtFailed, tools}}, Environment: true}).phrased("%s {fails|does not fail}", Names(tools))
}

func (s *Scope) outHas(args []*formula.Term) *Atom {
	tools := s.tools(args[0])
	matches, quoted := s.pattern(args[1])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, test: func(f *Frame) logic.Truth {
		if f.Kind == AtFailed && matches(f.Event.Error) {
			return logic.True
		}
		if f.Event.Result == nil {
			return f.absent()
		}
		return f.search(field.Plain(f.Event.Result), matches).Or(f.absent())
	}}).phrased("the result of %s {matches|does not match} %s", Names(tools), quoted)
}

// search tries a pattern on a value as a whole, on each string in it, and on
// what those decode to if they hold JSON with escapes.
func (f *Frame) search(value any, matches func(string) bool) logic.Truth {
	found := logic.False
	if _, isText := value.(string); !isText && matches(field.Text(value)) {
		return logic.True
	}
	start := len(f.leaves)
	defer func() { f.leaves = f.leaves[:start] }()
	f.leaves = field.Leaves(value, f.leaves)
	for _, leaf := range f.leaves[start:] {
		text := field.Text(leaf)
		switch {
		case leaf == field.Unreadable{}:
			found = f.unknown("the result cannot be read as JSON")
		case matches(text):
			return logic.True
		case strings.Contains(text, `\`):
			if inner, ok := content.Literal(text); ok {
				found = found.Or(f.search(inner, matches))
			}
		}
	}
	return found
}

func (s *Scope) has(args []*formula.Term) *Atom {
	var tools *toolset.Set
	if len(args) == 2 {
		tools, args = s.tools(args[0]), args[1:]
	}
	path := s.fieldPath(args[0])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, test: func(f *Frame) logic.Truth {
		result := field.Plain(f.Event.Result)
		if text, ok := result.(string); ok && (!f.Semantics.HasNeedsBrackets || startsWithBracket(text)) {
			result = f.result()
		}
		f.selection.Values = f.selection.Values[:0]
		path.Select(result, &f.selection)
		if len(f.selection.Values) == 0 {
			return f.absent()
		}
		if _, unreadable := result.(field.Unreadable); unreadable {
			return f.unknown("the result cannot be read as JSON")
		}
		return logic.True
	}}).phrased("the result of %s {has|lacks} the field %s", Names(tools), path)
}

func (s *Scope) onText(kind Kinds, arg *formula.Term, subject string) *Atom {
	matches, quoted := s.pattern(arg)
	return (&Atom{Guards: []Guard{{Kinds: kind}}, Environment: kind == AtInput, test: func(f *Frame) logic.Truth {
		if ev := f.Event; (ev.Text != "" || !ev.Partial) && matches(ev.Text) {
			return logic.True
		}
		return f.absent()
	}}).phrased("%s {matches|does not match} %s", subject, quoted)
}

func (s *Scope) in(args []*formula.Term) *Atom { return s.onText(AtInput, args[0], "the user's input") }

func (s *Scope) said(args []*formula.Term) *Atom {
	return s.onText(AtOutput, args[0], "the model's output")
}

func (s *Scope) ctx(args []*formula.Term) *Atom {
	key, values := text(args[0], "a context key"), s.members(args[1], "a value")
	wanted := newValueSet(values)
	return (&Atom{Environment: true, Lasting: true, Values: values, Subject: key, test: func(f *Frame) logic.Truth {
		value, set := f.context(key)
		if set != logic.True {
			return set
		}
		return logic.Of(wanted.has(value))
	}}).phrased("the context's %s {is|is not} %s", key, Series(values, "or"))
}

func (s *Scope) perm(args []*formula.Term) *Atom {
	permissions := s.members(args[0], "a permission")
	if len(permissions) == 0 {
		fail(args[0].Offset, "Perm needs at least one permission")
	}
	return (&Atom{Environment: true, Lasting: true, test: func(f *Frame) logic.Truth {
		if slices.ContainsFunc(permissions, func(p string) bool { return !f.Memory.Permissions[p] }) {
			return f.unset()
		}
		return logic.True
	}}).phrased("the permission %s {is|is not} held", Series(permissions, "and"))
}
