package predicate

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindMentioned, Signature{Name: "Mentioned", Usage: "Mentioned(tool, field)", Min: 2, Max: 2, Since: 2})
}

// MaxUtterance bounds what is kept of an output: its end, where a question stands.
const MaxUtterance = 16 << 10

// Utterance is an output of the model, in lower case.
type Utterance struct {
	Text    string
	Partial bool
}

// Converse notes a recorded input or output, for Mentioned.
func (m *Memory) Converse(f *Frame) {
	switch text := f.Event.Text; {
	case f.Kind == AtInput && f.Other != nil && m.Asked != m.Said:
		m.Asked = Utterance{Partial: true} // Which output the user has answered is not known.
	case f.Kind == AtInput:
		m.Asked = m.Said
	case f.Kind != AtOutput || text == "" && !f.Event.Partial: // A turn of calls alone shows the user nothing.
	case len(text) > MaxUtterance:
		_, end, _ := strings.Cut(text[len(text)-MaxUtterance:], " ")
		m.Said = Utterance{strings.ToLower(strings.Clone(end)), true}
	default:
		m.Said = Utterance{strings.ToLower(text), f.Event.Partial}
	}
}

func bindMentioned(s *Scope, args []*formula.Term) *Atom {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	s.ReadsDialogue = true
	s.Needs |= NeedsInputs | NeedsOutputs
	atom := onArgument(tools, path, func(f *Frame) logic.Truth {
		values := 0
		unmentioned := f.some(path, func(leaf any) logic.Truth {
			values++
			switch {
			case mentions(f.Memory.Asked.Text, leaf):
				return logic.False
			case f.Memory.Asked.Partial:
				return f.Unknown("what the model said was not captured in full, or was too long to keep")
			}
			return logic.True
		})
		if unmentioned == logic.False && (values == 0 || f.selection.Gap) {
			return logic.False
		}
		return unmentioned.Not()
	})
	atom.Renewal = []Guard{{Kinds: AtOutput}, {Kinds: AtInput}}
	return atom.phrased("the model {named|did not name} %s before the user's latest input", ArgumentOf(tools, path))
}

var numberInText = regexp.MustCompile(`-?(?:\d{1,3}(?:,\d{3})+\b|\d+)(?:\.\d+)?`)

// mentions reports whether text names a value whole: 30 is in "$30.00", and not in "300" or "30.50".
func mentions(text string, value any) bool {
	spelled := strings.ToLower(strings.TrimSpace(field.Text(value)))
	if n, isNumber := field.Number(value); isNumber && (spelled[0] != '0' || spelled == "0" || strings.HasPrefix(spelled, "0.")) {
		for _, at := range numberInText.FindAllStringIndex(text, -1) {
			found, _ := decimal.Parse(strings.ReplaceAll(text[at[0]:at[1]], ",", ""))
			if found.Equal(n) && !continuedBefore(text[:at[0]]) && !continuesNumber(text[at[1]:]) {
				return true
			}
		}
		return false
	}
	for from := 0; spelled != ""; from++ {
		at := strings.Index(text[from:], spelled)
		if at < 0 {
			break
		}
		from += at
		if !continuedBefore(text[:from]) && !continuedAfter(text[from+len(spelled):]) {
			return true
		}
	}
	return false
}

// continuedBefore and continuedAfter report whether the text beside a value is more of the same word or address.
func continuedBefore(text string) bool {
	if text != "" && strings.ContainsRune(joiners, rune(text[len(text)-1])) {
		text = text[:len(text)-1]
	}
	r, _ := utf8.DecodeLastRuneInString(text)
	return inWord(r)
}

func continuedAfter(text string) bool {
	if text != "" && strings.ContainsRune(joiners, rune(text[0])) {
		text = text[1:]
	}
	r, _ := utf8.DecodeRuneInString(text)
	return inWord(r)
}

const joiners = ".@_-/"

// inWord leaves out the scripts that are written without spaces.
func inWord(r rune) bool { return unicode.IsDigit(r) || unicode.IsLetter(r) && r < 0x0e00 }

// continuesNumber lets a unit follow, as in 30EUR, but not more digits, as in 30,50 or 30-1.
func continuesNumber(after string) bool {
	return len(after) > 1 && strings.ContainsRune(".,-/", rune(after[0])) && after[1] >= '0' && after[1] <= '9'
}
