package expression

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// Event gives an expression the values of its variables, as it asks for them.
type Event interface {
	// ToolName is the variable tool, as the event spells it.
	ToolName() string
	// Variable returns any other variable. If its value is incomplete, missing says why.
	Variable(name string) (value any, missing string, declared bool)
}

// Eval returns the expression's value at an event. If that is unknown, missing says why.
func (p *Program) Eval(event Event) (holds bool, missing string) {
	variables := activation{event: event, literals: p.literals}
	out, _, err := p.program.Eval(&variables)
	if holds, ok := out.(types.Bool); ok && err == nil {
		return bool(holds), ""
	}
	switch {
	case variables.missing != "":
		return false, variables.missing
	case err != nil:
		return false, "the expression failed: " + failure(err, p.source)
	}
	return false, "the expression gave neither true nor false"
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

// activation hands CEL an event's variables. One that is incomplete is an
// error, so that the expression is unknown only if it needs that variable.
type activation struct {
	event    Event
	literals map[string]string
	missing  string
}

func (*activation) Parent() interpreter.Activation { return nil }

func (a *activation) ResolveName(name string) (any, bool) {
	if name == "tool" {
		return types.String(a.spelling(a.event.ToolName())), true
	}
	value, missing, declared := a.event.Variable(name)
	switch {
	case !declared:
		return nil, false
	case missing != "":
		a.missing = missing
		return types.NewErrFromString(errUnreadable), true
	}
	return adapter{}.NativeToValue(value), true
}

// spelling gives a tool's name as the expression writes it, so that there too
// names compare without regard to case or an MCP prefix.
func (a *activation) spelling(tool string) string {
	normalised := toolset.Normalize(tool)
	return cmp.Or(a.literals[normalised], a.literals[toolset.Short(normalised)], strings.TrimSpace(tool))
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
