package predicate

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	celast "cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/ext"
	"cel.dev/cel-go/interpreter"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// MaxExprCost bounds one evaluation, in CEL's units of about one operation.
const MaxExprCost = 1_000_000

var celEnvironment = sync.OnceValues(func() (*cel.Env, error) {
	object := cel.MapType(cel.StringType, cel.DynType)
	return cel.NewEnv(
		cel.Variable("kind", cel.StringType), cel.Variable("tool", cel.StringType), cel.Variable("text", cel.StringType),
		cel.Variable("user", cel.StringType),
		cel.Variable("args", object), cel.Variable("call", object), cel.Variable("ctx", object), cel.Variable("result", cel.DynType),
		cel.CrossTypeNumericComparisons(true), mixedArithmetic, cel.OptionalTypes(),
		ext.Strings(), ext.Lists(), ext.Math(), ext.Sets(), ext.Bindings(), ext.TwoVarComprehensions(), ext.Regex(),
		cel.Function("decode", cel.Overload("decode_dyn", []*cel.Type{cel.DynType}, cel.DynType, cel.UnaryBinding(decodeText))),
		cel.Function("date", cel.Overload("date_string", []*cel.Type{cel.StringType}, cel.TimestampType, cel.UnaryBinding(readDate))),
		cel.Function("sum", cel.Overload("sum_list", []*cel.Type{cel.ListType(cel.DynType)}, cel.DoubleType, cel.UnaryBinding(sumList))),
	)
})

// decodeText is CEL's decode(x): the structure in JSON, YAML or Python text, and anything else as it is.
func decodeText(value ref.Val) ref.Val {
	if text, ok := value.(types.String); ok {
		if decoded, ok := content.Structured(string(text)); ok {
			return adapter{}.NativeToValue(decoded)
		}
	}
	return value
}

func (s *Scope) expr(args []*formula.Term) *Atom {
	source := text(args[0], "a CEL expression")
	env, err := celEnvironment()
	if err != nil {
		fail(args[0].Offset, "CEL is not available: %v", err)
	}
	ast, issues := env.Compile(source)
	if issues.Err() != nil {
		first := issues.Errors()[0]
		offset := 0
		if first.Location.Line() == 1 {
			offset = min(max(first.Location.Column(), 0), len(source))
		}
		fail(args[0].Offset+1+offset, "the expression is not valid CEL: %s; it may use kind, tool, args, call, result, text, user and ctx", first.Message)
	}
	if t := ast.OutputType(); t != cel.BoolType && t != cel.DynType {
		fail(args[0].Offset, "the expression gives a %s; make it true or false", t)
	}
	program, err := env.Program(ast, cel.CostLimit(MaxExprCost), cel.EvalOptions(cel.OptOptimize))
	if err != nil {
		fail(args[0].Offset, "the expression is not valid CEL: %v", err)
	}
	uses := map[string]bool{}
	for _, reference := range ast.NativeRep().ReferenceMap() {
		uses[reference.Name] = true
	}
	// A comprehension of release 1 may call its own variable user.
	uses["user"] = readsFree(ast, "user")
	if uses["user"] {
		if err := s.Needs2("user in an expression"); err != nil {
			fail(args[0].Offset, "%v", err)
		}
	}
	literals := map[string]string{}
	celast.PreOrderVisit(ast.NativeRep().Expr(), celast.NewExprVisitor(func(e celast.Expr) {
		if literal, ok := e.AsLiteral().(types.String); ok {
			literals[toolset.Normalize(string(literal))] = string(literal)
		}
	}))
	s.ReadsCall = s.ReadsCall || uses["call"]
	atom := &Atom{
		Environment: !uses["args"] && !uses["call"] && (!uses["tool"] || uses["result"]) && (!uses["text"] || uses["kind"]),
		Lasting:     uses["ctx"] && !uses["args"] && !uses["call"] && !uses["tool"] && !uses["result"] && !uses["text"] && !uses["kind"] && !uses["user"],
	}
	atom.test = func(f *Frame) logic.Truth {
		scope := activation{frame: f, literals: literals}
		out, _, err := program.Eval(&scope)
		if holds, ok := out.(types.Bool); ok && err == nil {
			return logic.Of(bool(holds))
		}
		switch {
		case scope.missing != "":
			return f.unknown("%s", scope.missing)
		case err != nil:
			return f.unknown("the expression failed: %s", failure(err, source))
		}
		return f.unknown("the expression gave neither true nor false")
	}
	return atom.phrased("`%s` {holds|does not hold}", strings.Join(strings.Fields(source), " "))
}

// readsFree reports whether an expression reads a variable that it has not itself bound.
func readsFree(ast *cel.Ast, name string) bool {
	for _, ident := range celast.MatchDescendants(celast.NavigateAST(ast.NativeRep()), celast.KindMatcher(celast.IdentKind)) {
		if ident.AsIdent() == name && !isBound(ident, name) {
			return true
		}
	}
	return false
}

func isBound(e celast.NavigableExpr, name string) bool {
	parent, ok := e.Parent()
	if !ok {
		return false
	}
	if parent.Kind() == celast.ComprehensionKind {
		loop := parent.AsComprehension()
		inScope := e.ID() != loop.IterRange().ID() && e.ID() != loop.AccuInit().ID()
		if inScope && (loop.IterVar() == name || loop.IterVar2() == name || loop.AccuVar() == name) {
			return true
		}
	}
	return isBound(parent, name)
}

// failure words a CEL error without the event's values, which its text may quote.
func failure(err error, source string) string {
	message := err.Error()
	if key, ok := strings.CutPrefix(message, "no such key: "); ok && strings.Contains(source, key) {
		return key + " is absent"
	}
	for _, known := range []string{"no such key", "no such overload", "cost limit exceeded", "division by zero", "out of bounds", "overflow", errUnreadable} {
		if strings.Contains(message, known) {
			return known
		}
	}
	return "a value has the wrong type or form"
}

const errUnreadable = "a value is missing"

// activation hands CEL an event's parts as they are asked for. One that is
// incomplete is an error, so that the expression is unknown if it needs it.
type activation struct {
	frame *Frame
	// literals maps the expression's strings, normalised, to their spelling in it.
	literals map[string]string
	missing  string
}

// spelling gives a tool's name as the expression writes it, so that there too
// names compare without regard to case or an MCP prefix.
func (a *activation) spelling(tool string) string {
	return cmp.Or(a.literals[tool], a.literals[toolset.Short(tool)], strings.TrimSpace(a.frame.Tool))
}

func (*activation) Parent() interpreter.Activation { return nil }

func (a *activation) ResolveName(name string) (any, bool) {
	f := a.frame
	var value any
	known := true
	switch name {
	case "kind":
		value = string(f.Event.Kind)
	case "tool":
		value = a.spelling(toolset.Normalize(f.Tool))
	case "args", "call":
		value = map[string]any{}
		if f.Kind == AtCall || name == "call" && f.Kind&AtReturn != 0 {
			_, known = f.Select(field.Path{})
			if known && f.hasTwins() {
				known, f.Missing = false, "an argument is given twice, in different letter case"
			}
			value = f.Args
		}
	case "result":
		value, known = f.Event.Result, f.Kind&AtReturn == 0 || f.absent() == logic.False
	case "text":
		value, known = f.Event.Text+f.Event.Error, f.Kind&(AtCall|AtOk) != 0 || f.absent() == logic.False
	case "user":
		value, known = f.User()
	case "ctx":
		value, known = f.Memory.Context, f.unset() == logic.False
	default:
		return nil, false
	}
	if !known {
		a.missing = f.Missing
		return types.NewErrFromString(errUnreadable), true
	}
	return adapter{}.NativeToValue(value), true
}

// adapter converts values as CEL reaches them. Whole numbers become integers,
// so that 19-digit ids stay distinct.
type adapter struct{}

func (a adapter) NativeToValue(value any) ref.Val {
	if converted, ok := value.(ref.Val); ok {
		return converted
	}
	switch value := field.Plain(value).(type) {
	case map[string]any:
		return types.NewStringInterfaceMap(a, value)
	case []any:
		return types.NewDynamicList(a, value)
	case json.Number:
		if n, err := value.Int64(); err == nil {
			return types.Int(n)
		}
		if n, err := strconv.ParseUint(string(value), 10, 64); err == nil {
			return types.Uint(n)
		}
		if n, err := value.Float64(); err == nil {
			return types.Double(n)
		}
	case field.Unreadable:
	default:
		return types.DefaultTypeAdapter.NativeToValue(value)
	}
	return types.NewErrFromString(errUnreadable)
}
