package content

import (
	"encoding/json"
	"regexp"
	"strings"

	"go.starlark.net/syntax"

	"github.com/proviso-agents/proviso/schemas"
)

var (
	literalStart = regexp.MustCompile(`^(?:[\[{('"]|(?:True|False|None)$)`)
	escape       = regexp.MustCompile(`\\(?:x[0-9a-fA-F]{2}|.)`)
)

// python reads what repr writes. Starlark's literals are Python's, so its
// parser does the work; nothing is run.
func python(text string) (any, bool) {
	if text = strings.TrimSpace(text); !literalStart.MatchString(text) || tooDeep(text) {
		return nil, false
	}
	// In Python \xe9 is a character; in Starlark it would be a byte.
	text = escape.ReplaceAllStringFunc(text, func(sequence string) string {
		if len(sequence) == 4 && sequence[1] == 'x' {
			return `\u00` + sequence[2:]
		}
		return sequence
	})
	expr, err := new(syntax.FileOptions).ParseExpr("", text, 0)
	if err != nil {
		return nil, false
	}
	return fromPython(expr)
}

// tooDeep keeps the parser's recursion, which is not limited, off hostile
// text: it counts the brackets that are open and, within each, the operators
// since its last comma, outside strings.
func tooDeep(text string) bool {
	const maxRun = 1000
	var quote byte
	runs := []int{0}
	for i := 0; i < len(text); i++ {
		run := &runs[len(runs)-1]
		if *run > maxRun || len(runs) > schemas.MaxNesting+1 {
			return true
		}
		switch c := text[i]; {
		case quote != 0 && c == '\\':
			i++
		case c == quote:
			quote = 0
		case quote != 0:
		case c == '#' || strings.HasPrefix(text[i:], `'''`) || strings.HasPrefix(text[i:], `"""`) || strings.HasPrefix(text[i:], "lambda"):
			return true // repr writes none of these, and they would defeat the count
		case c == '"' || c == '\'':
			quote = c
		case c == '(' || c == '[' || c == '{':
			*run++
			runs = append(runs, 0)
		case c == ')' || c == ']' || c == '}':
			if runs = runs[:len(runs)-1]; len(runs) == 0 {
				return true
			}
		case c == ',':
			*run = 0
		case c > ' ':
			*run++
		}
	}
	return len(runs) != 1
}

func fromPython(expr syntax.Expr) (any, bool) {
	switch expr := expr.(type) {
	case *syntax.Literal:
		if text, ok := expr.Value.(string); ok {
			return text, true
		}
		return number(expr.Raw), true
	case *syntax.Ident:
		value, ok := map[string]any{"True": true, "False": false, "None": nil, "nan": "nan", "inf": "inf"}[expr.Name]
		return value, ok
	case *syntax.UnaryExpr:
		operand, _ := fromPython(expr.X)
		n, ok := operand.(json.Number)
		return "-" + n, ok && expr.Op == syntax.MINUS && n[0] != '-'
	case *syntax.ParenExpr:
		return fromPython(expr.X)
	case *syntax.ListExpr:
		return fromPythonAll(expr.List)
	case *syntax.TupleExpr:
		return fromPythonAll(expr.List)
	case *syntax.DictExpr:
		var parts []syntax.Expr
		for _, item := range expr.List {
			entry := item.(*syntax.DictEntry)
			parts = append(parts, entry.Key, entry.Value)
		}
		if items, ok := fromPythonAll(parts); ok {
			return object(items)
		}
	}
	return nil, false
}

func fromPythonAll(exprs []syntax.Expr) (items []any, ok bool) {
	items = make([]any, len(exprs))
	for i, expr := range exprs {
		if items[i], ok = fromPython(expr); !ok {
			return nil, false
		}
	}
	return items, true
}
