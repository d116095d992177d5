package effect

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
)

var toWildcards = strings.NewReplacer("*", Star, "?", OneCharacter, " ", gap, "\t", gap, "\n", gap)

// fields expands words, with every value that each may have.
func (s *scope) fields(words []*syntax.Word) (all []string) {
	for _, word := range words {
		for _, reading := range s.readings(word) {
			all = append(all, reading...)
		}
	}
	return all
}

// readings returns the lists of fields that a word may become.
func (s *scope) readings(word *syntax.Word) (all [][]string) {
	var texts []string
	for _, variant := range braces(word) {
		more := s.unquoted(variant.Parts)
		if texts != nil && len(more) == 1 { // Braces make several fields of one reading.
			texts[0] += gap + more[0]
		} else {
			texts = append(texts, more...)
		}
	}
	for _, text := range texts {
		s.text += len(text)
		fields := strings.Split(text, gap)
		if len(fields) > 1 {
			fields = slices.DeleteFunc(fields, func(field string) bool { return field == "" })
		}
		all = append(all, fields)
	}
	return all
}

var sequence = regexp.MustCompile(`\{-?\w+\.\.-?\w+(\.\.-?\d+)?\}`)

// braces spells out {a,b}. A sequence, which may be of any length, is some name.
func braces(word *syntax.Word) []*syntax.Word {
	size, copied := 1, &syntax.Word{Parts: slices.Clone(word.Parts)}
	for i, part := range word.Parts {
		if lit, ok := part.(*syntax.Lit); ok && strings.ContainsAny(lit.Value, "{,") {
			text := sequence.ReplaceAllString(lit.Value, SomeName)
			for group := range strings.SplitSeq(text, "{") {
				size = min(size*(1+strings.Count(group, ",")), maxSteps)
			}
			copied.Parts[i] = &syntax.Lit{Value: text}
		}
	}
	if size == maxSteps && slices.ContainsFunc(word.Parts, opensBrace) {
		return []*syntax.Word{{Parts: []syntax.WordPart{&syntax.Lit{Value: Anything}}}}
	}
	if size == 1 || !syntax.SplitBraces(copied) {
		return []*syntax.Word{copied}
	}
	var all []*syntax.Word
	for variant, err := range expand.BracesSeq(nil, copied) {
		if err != nil {
			return []*syntax.Word{{Parts: []syntax.WordPart{&syntax.Lit{Value: Anything}}}}
		}
		all = append(all, variant)
	}
	return all
}

func opensBrace(part syntax.WordPart) bool {
	lit, ok := part.(*syntax.Lit)
	return ok && strings.Contains(lit.Value, "{")
}

// extended returns each text followed by each ending.
func extended(texts, endings []string) []string {
	if len(texts)*len(endings) > maxSteps {
		return []string{Anything}
	}
	all := make([]string, 0, len(texts)*len(endings))
	for _, text := range texts {
		for _, ending := range endings {
			if len(text)+len(ending) > shell.MaxBytes {
				return []string{Anything}
			}
			all = append(all, text+ending)
		}
	}
	return all
}

func (s *scope) unquoted(parts []syntax.WordPart) []string {
	texts := []string{""}
	for _, part := range parts {
		var values []string
		switch part := part.(type) {
		case *syntax.Lit:
			values = []string{literal(part.Value)}
		case *syntax.SglQuoted:
			values = []string{part.Value}
			if part.Dollar {
				values[0], _, _ = expand.Format(nil, part.Value, nil)
			}
		case *syntax.DblQuoted:
			values = s.quoted(part.Parts)
		default:
			for _, value := range s.expansion(part) {
				values = append(values, toWildcards.Replace(value))
			}
		}
		texts = extended(texts, values)
	}
	return texts
}

// literal removes the backslashes of unquoted text, and marks its wildcards.
func literal(text string) string {
	if !strings.ContainsAny(text, `\*?[`) {
		return text
	}
	var b strings.Builder
	for i := 0; i < len(text); i++ {
		switch c, end := text[i], strings.IndexByte(text[i:min(len(text), i+16)], ']'); {
		case c == '\\' && i+1 < len(text):
			i++
			b.WriteByte(text[i])
		case c == '*':
			b.WriteString(Star)
		case c == '?':
			b.WriteString(OneCharacter)
		case c == '[' && end > 1:
			b.WriteString(OneCharacter)
			i += end
		default:
			b.WriteByte(c)
		}
	}
	return b.String()
}

var quotedEscapes = strings.NewReplacer(`\"`, `"`, `\$`, `$`, "\\`", "`", `\\`, `\`, "\\\n", "")

func (s *scope) quoted(parts []syntax.WordPart) []string {
	texts := []string{""}
	for _, part := range parts {
		if lit, ok := part.(*syntax.Lit); !ok {
			texts = extended(texts, s.expansion(part))
		} else if strings.Contains(lit.Value, `\`) {
			texts = extended(texts, []string{quotedEscapes.Replace(lit.Value)})
		} else {
			texts = extended(texts, []string{lit.Value})
		}
	}
	return texts
}

// expansion returns what a part that is not literal may become. That is never nothing.
func (s *scope) expansion(part syntax.WordPart) []string {
	switch part := part.(type) {
	case *syntax.ParamExp:
		return s.parameter(part)
	case *syntax.CmdSubst:
		if output := s.child().statements(part.Stmts, stream{}); output.known {
			return []string{strings.TrimRight(output.text, "\n")}
		}
		return []string{Anything}
	case *syntax.ProcSubst:
		s.child().statements(part.Stmts, stream{given: true})
		return []string{Stream}
	case *syntax.ExtGlob:
		return []string{Star}
	}
	s.substitutions(part)
	return []string{SomeName} // Arithmetic gives a number.
}

func (s *scope) parameter(p *syntax.ParamExp) []string {
	if p.Param == nil || p.Excl || p.Length || p.Slice != nil || p.Repl != nil {
		s.substitutions(p)
		return []string{s.derived(p)}
	}
	if p.Index != nil {
		s.substitutions(p.Index)
	}
	values, isSet := s.valuesOf(p.Param.Value)
	if p.Exp == nil {
		return values
	}

	operand := []string{""}
	if p.Exp.Word != nil {
		operand = s.unquoted(p.Exp.Word.Parts)
	}
	switch p.Exp.Op {
	case syntax.DefaultUnset, syntax.DefaultUnsetOrNull, syntax.AssignUnset, syntax.AssignUnsetOrNull:
		if !isSet { // The line's author expects the default, or something like it.
			return operand
		}
		return values
	case syntax.ErrorUnset, syntax.ErrorUnsetOrNull:
		return values
	case syntax.AlternateUnset, syntax.AlternateUnsetOrNull:
		return operand
	}
	return []string{s.derived(p)}
}

// derived stands for a variable's value with a part cut out or replaced. A plain name stays one.
func (s *scope) derived(p *syntax.ParamExp) string {
	if p.Param == nil || p.Excl {
		return Anything
	}
	values, _ := s.valuesOf(p.Param.Value)
	if p.Length || !slices.ContainsFunc(values, func(value string) bool {
		return strings.IndexAny(value, "/~"+Anything) == 0 || strings.Contains(value, "..")
	}) {
		return SomeName
	}
	return Anything
}

func (s *scope) valuesOf(name string) (values []string, isSet bool) {
	values, isSet = s.variables[name]
	if isSet {
		return values, true
	}
	switch name {
	case "HOME", "USERPROFILE":
		return []string{s.Home}, true
	case "PWD":
		return []string{s.Working}, true
	case "OLDPWD":
		return []string{cmp.Or(s.previous, Anything)}, true
	case "TMPDIR", "TEMP", "TMP":
		return []string{"/tmp/"}, true
	case "CLAUDE_PROJECT_DIR", "GEMINI_PROJECT_DIR":
		return []string{s.Project}, true
	case "$", "!", "?", "#", "RANDOM", "USER", "UID":
		return []string{SomeName}, true
	case "SHELL":
		return []string{"sh"}, true
	}
	return []string{Anything}, false
}

func (s *scope) bind(name string, values []string) {
	if s.variables == nil {
		s.variables = map[string][]string{}
	}
	s.variables[name] = values
}

// valueOf returns what an assignment gives. The items of an array are its possible values.
func (s *scope) valueOf(assignment *syntax.Assign) (values []string) {
	if assignment.Index != nil {
		s.substitutions(assignment.Index)
	}
	switch {
	case assignment.Array != nil:
		var items []string
		for _, item := range assignment.Array.Elems {
			if item.Value != nil {
				items = append(items, s.fields([]*syntax.Word{item.Value})...)
			}
		}
		return []string{strings.Join(items, gap)}
	case assignment.Value == nil:
		return []string{""}
	}
	for _, text := range s.unquoted(assignment.Value.Parts) {
		values = append(values, Plain(strings.ReplaceAll(text, gap, " ")))
	}
	return values
}

func (s *scope) assign(assignment *syntax.Assign) []string {
	name, values := assignment.Name.Value, s.valueOf(assignment)
	before, isSet := s.variables[name]
	switch {
	case assignment.Append && assignment.Array != nil:
		values = extended(append([]string{""}, before...), []string{gap + values[0]})
	case assignment.Append:
		before, _ = s.valuesOf(name)
		values = extended(before, values)
	case isSet && (s.doubtful || assignment.Index != nil):
		values = append(values, slices.DeleteFunc(slices.Clone(before), func(old string) bool { return old == "" || slices.Contains(values, old) })...)
	}
	if len(values) > maxValues {
		values = []string{Anything}
	}
	s.bind(name, values)
	return values
}

func (s *scope) declare(clause *syntax.DeclClause) {
	for _, assignment := range clause.Args {
		switch {
		case assignment.Name == nil:
			s.fields([]*syntax.Word{assignment.Value})
		case !assignment.Naked:
			if values := s.assign(assignment); clause.Variant.Value == "export" {
				s.exported = append(s.exported, assignment.Name.Value+"="+values[0])
			}
		}
	}
}
