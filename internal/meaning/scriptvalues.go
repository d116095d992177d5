package meaning

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/tdewolff/parse/v2/js"
)

// unknown is the value of an expression that only running the script would give.
// Any other value is one that encoding/json decodes, though it may hold unknown ones.
type unknown struct{}

// longestText bounds what a script can build by doubling a string.
const longestText = 4 << 20

func (s *script) valueOf(expr js.IExpr) any {
	switch expr := expr.(type) {
	case *js.GroupExpr:
		return s.valueOf(expr.X)
	case *js.Var:
		if value, known := s.values[declarationOf(expr)]; known {
			return value
		}
	case *js.LiteralExpr:
		return literalValue(expr)
	case *js.TemplateExpr:
		return s.templateValue(expr)
	case *js.UnaryExpr:
		if number, is := s.valueOf(expr.X).(json.Number); is && expr.Op == js.NegToken && number[0] != '-' {
			return "-" + number
		}
	case *js.BinaryExpr:
		left, leftIsText := s.valueOf(expr.X).(string)
		right, rightIsText := textOf(s.valueOf(expr.Y))
		if expr.Op == js.AddToken && leftIsText && rightIsText && len(left)+len(right) <= longestText {
			return left + right
		}
	case *js.ArrayExpr:
		return s.listValue(expr)
	case *js.ObjectExpr:
		return s.objectValue(expr)
	case *js.DotExpr:
		return memberOf(s.valueOf(expr.X), memberName(expr))
	case *js.CallExpr:
		return s.joinedValue(expr)
	}
	return unknown{}
}

func literalValue(literal *js.LiteralExpr) any {
	text := string(literal.Data)
	switch {
	case literal.TokenType == js.StringToken:
		return unescape(text[1 : len(text)-1])
	case literal.TokenType == js.TrueToken, literal.TokenType == js.FalseToken:
		return literal.TokenType == js.TrueToken
	case literal.TokenType == js.NullToken:
		return nil
	case js.IsNumeric(literal.TokenType):
		if digits := strings.ReplaceAll(text, "_", ""); json.Valid([]byte(digits)) {
			return json.Number(digits)
		}
	}
	return unknown{}
}

// textOf gives a string, or a small whole number, as JavaScript writes it within a string.
func textOf(value any) (text string, known bool) {
	if number, isNumber := value.(json.Number); isNumber {
		n, err := strconv.ParseInt(string(number), 10, 32)
		return strconv.FormatInt(n, 10), err == nil
	}
	text, known = value.(string)
	return text, known
}

func (s *script) templateValue(template *js.TemplateExpr) any {
	tag, isMember := template.Tag.(*js.DotExpr)
	isRaw := isMember && isGlobal(tag.X, "String") && memberName(tag) == "raw" && s.uses.onlyReadsMembersOf(tag.X.(*js.Var))
	if template.Tag != nil && !isRaw {
		return unknown{}
	}
	var pieces []any
	add := func(source []byte) {
		text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(source))
		if isRaw {
			pieces = append(pieces, text)
		} else {
			pieces = append(pieces, unescape(text))
		}
	}
	for _, part := range template.List {
		add(part.Value[1 : len(part.Value)-2])
		pieces = append(pieces, s.valueOf(part.Expr))
	}
	add(template.Tail[1 : len(template.Tail)-1])
	return join(pieces, "")
}

// joinedValue gives the value of a call such as [a, b].join("\n").
func (s *script) joinedValue(call *js.CallExpr) any {
	method, isMethod := call.X.(*js.DotExpr)
	if !isMethod || memberName(method) != "join" {
		return unknown{}
	}
	items, isList := s.valueOf(method.X).([]any)
	separator, isText := itemAt(s.argumentsOf(call), 0).(string)
	if !isList || !isText {
		return unknown{}
	}
	return join(items, separator)
}

func join(items []any, separator string) any {
	texts, length := make([]string, len(items)), 0
	for i, item := range items {
		text, known := textOf(item)
		length += len(text) + len(separator)
		if !known || length > longestText {
			return unknown{}
		}
		texts[i] = text
	}
	return strings.Join(texts, separator)
}

func (s *script) listValue(list *js.ArrayExpr) any {
	items := make([]any, len(list.List))
	for i, element := range list.List {
		if element.Spread {
			return unknown{}
		}
		items[i] = s.valueOf(element.Value)
	}
	return items
}

func (s *script) objectValue(literal *js.ObjectExpr) any {
	object := map[string]any{}
	for _, property := range literal.List {
		value := s.valueOf(property.Value)
		spread, isObject := value.(map[string]any)
		key, known := s.keyOf(property.Name)
		switch {
		case property.Spread && isObject:
			maps.Copy(object, spread)
		case known && !property.Spread:
			object[key] = value
		default: // It may replace any other member.
			return unknown{}
		}
	}
	return object
}

func (s *script) keyOf(name *js.PropertyName) (key string, known bool) {
	switch {
	case name == nil:
		return "", false
	case name.Computed != nil:
		return textOf(s.valueOf(name.Computed))
	case name.Literal.TokenType == js.StringToken:
		return textOf(literalValue(&name.Literal))
	}
	key = string(name.Literal.Data)
	return key, !strings.Contains(key, `\`)
}

func (s *script) argumentsOf(call *js.CallExpr) (values []any) {
	for _, argument := range call.Args.List {
		if argument.Rest {
			return append(values, unknown{})
		}
		values = append(values, s.valueOf(argument.Value))
	}
	return values
}

// bind gives the variables of a pattern their parts of a value.
func (s *script) bind(pattern js.IBinding, value any) {
	switch pattern := pattern.(type) {
	case *js.Var:
		variable := declarationOf(pattern)
		delete(s.values, variable)
		if s.uses.keeps(variable, value) {
			s.values[variable] = value
		}
	case *js.BindingArray:
		items, _ := value.([]any)
		for i, element := range pattern.List {
			s.bind(element.Binding, itemAt(items, i))
		}
	case *js.BindingObject:
		for _, item := range pattern.List {
			key, _ := s.keyOf(item.Key)
			s.bind(item.Value.Binding, memberOf(value, key))
		}
	}
}

func itemAt(items []any, i int) any {
	if i >= len(items) {
		return unknown{}
	}
	return items[i]
}

func memberOf(value any, key string) any {
	object, _ := value.(map[string]any)
	if member, found := object[key]; found {
		return member
	}
	return unknown{}
}

// membersOf returns what a list or an object holds.
func membersOf(value any) (members []any, isContainer bool) {
	object, isObject := value.(map[string]any)
	for _, member := range object {
		members = append(members, member)
	}
	if isObject {
		return members, true
	}
	members, isContainer = value.([]any)
	return members, isContainer
}

// nesting is 0 for a plain value, 1 for a list or an object of plain values, and otherwise 2.
func nesting(value any) int {
	members, isContainer := membersOf(value)
	if !isContainer {
		return 0
	}
	for _, member := range members {
		if _, isNested := membersOf(member); isNested {
			return 2
		}
	}
	return 1
}

func isKnown(value any) bool {
	members, _ := membersOf(value)
	for _, member := range members {
		if !isKnown(member) {
			return false
		}
	}
	_, isUnknown := value.(unknown)
	return !isUnknown
}

// knownArguments returns the arguments that are wholly known. Text is the input of a custom tool.
func knownArguments(value any) (args map[string]any, partial bool) {
	if text, isText := value.(string); isText {
		return map[string]any{"input": text}, false
	}
	object, isObject := value.(map[string]any)
	args = map[string]any{}
	for key, member := range object {
		if isKnown(member) {
			args[key] = member
		}
	}
	return args, !isObject || len(args) < len(object)
}

var simpleEscapes = map[byte]string{'n': "\n", 't': "\t", 'r': "\r", 'b': "\b", 'f': "\f", 'v': "\v", '\n': ""}

// unescape gives the text of a string literal. The parser leaves escapes as they were written.
func unescape(source string) any {
	var units []uint16
	add := func(text string) { units = append(units, utf16.Encode([]rune(text))...) }
	for {
		plain, rest, found := strings.Cut(source, `\`)
		add(plain)
		if !found || rest == "" {
			return string(utf16.Decode(units))
		}
		var digits string
		switch simple, isSimple := simpleEscapes[rest[0]]; {
		case isSimple:
			add(simple)
			source = rest[1:]
			continue
		case strings.HasPrefix(rest, "u{"):
			digits, source, _ = strings.Cut(rest[2:], "}")
		case rest[0] == 'u' && len(rest) >= 5:
			digits, source = rest[1:5], rest[5:]
		case rest[0] == 'x' && len(rest) >= 3:
			digits, source = rest[1:3], rest[3:]
		case rest[0] >= ' ' && rest[0] <= '~' && !strings.Contains("0123456789ux", rest[:1]):
			add(rest[:1])
			source = rest[1:]
			continue
		}
		code, err := strconv.ParseUint(digits, 16, 21)
		if err != nil {
			return unknown{}
		}
		if code <= 0xFFFF {
			units = append(units, uint16(code))
		} else {
			add(string(rune(code)))
		}
	}
}
