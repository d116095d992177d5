package predicate

import (
	"errors"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/expression"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindExpr, Signature{Name: "Expr", Usage: `Expr("a CEL expression")`, Min: 1, Max: 1, Since: 1})
}

func bindExpr(s *Scope, args []*formula.Term) *Atom {
	source := TextArg(args[0], "a CEL expression")
	program, err := expression.Compile(source)
	if mistake, ok := errors.AsType[*expression.Error](err); ok {
		Fail(args[0].Offset+mistake.Column, "%v", mistake)
	}
	reads := program.Reads
	if reads("user") {
		s.require(2, "user in an expression", args[0].Offset)
	}
	s.ReadsCall = s.ReadsCall || reads("call")

	return (&Atom{
		Environment:   !reads("args", "call") && (!reads("tool") || reads("result")) && (!reads("text") || reads("kind")),
		Lasting:       reads("ctx") && !reads("args", "call", "tool", "result", "text", "kind", "user"),
		readsToolName: true,
		test: func(f *Frame) logic.Truth {
			holds, missing := program.Eval((*variables)(f))
			if missing != "" {
				return f.Unknown("%s", missing)
			}
			return logic.Of(holds)
		},
	}).phrased("`%s` {holds|does not hold}", strings.Join(strings.Fields(source), " "))
}

// variables is a frame as an [expression.Event].
type variables Frame

func (v *variables) ToolName() string { return v.Tool }

func (v *variables) Variable(name string) (value any, missing string, declared bool) {
	f, known := (*Frame)(v), true
	switch name {
	case "kind":
		value = string(f.Event.Kind)
	case "args":
		value, known = v.argumentsAt(AtCall)
	case "call":
		value, known = v.argumentsAt(AtTool)
	case "result":
		value, known = f.Event.Result, f.Kind&AtReturn == 0 || f.Absent() == logic.False
	case "text":
		value, known = f.Event.Text+f.Event.Error, f.Kind&(AtCall|AtOk) != 0 || f.Absent() == logic.False
	case "user":
		value, known = f.User()
	case "ctx":
		value, known = f.Memory.Context, f.unset() == logic.False
	default:
		return nil, "", false
	}
	if !known {
		return nil, f.Missing, true
	}
	return value, "", true
}

// argumentsAt returns the call's arguments at events of these kinds, and no arguments at any other.
func (v *variables) argumentsAt(kinds Kinds) (args map[string]any, known bool) {
	f := (*Frame)(v)
	if f.Kind&kinds == 0 {
		return map[string]any{}, true
	}
	if _, whole := f.Select(field.Path{}); !whole {
		return nil, false
	}
	if f.hasTwins() {
		f.Missing = "an argument is given twice, in different letter case"
		return nil, false
	}
	return f.Args, true
}
