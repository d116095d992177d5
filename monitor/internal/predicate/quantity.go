package predicate

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// reading says what sort of value a quantity has.
type reading uint8

const (
	finite reading = iota
	// inexact is a lower bound, with the frame's slack above it.
	inexact
	infinite
	unknown
)

type reader func(*Frame) (decimal.Number, reading)

// Quantity is a number that a comparison reads from an event or a session.
type Quantity struct {
	Name, Key, English string
	// At selects the events at which it exists; no kinds means all.
	At    Guard
	Tools *toolset.Set
	Path  field.Path
	// Window is in nanoseconds, and 0 for the whole session.
	Window int64
	// Mark selects the events that a Since counts from, if kind and tool decide that.
	Mark Guard

	// Counted says, of a Count, whether its condition holds at events of a kind and normalised tool.
	Counted func(kind Kinds, tool string) logic.Truth
	// Lineage is equal for quantities whose tallies can stand in for each other, whatever their windows' lengths.
	Lineage string

	read reader
	// record is set for a quantity that keeps a Tally, at index slot.
	record       func(*Frame, *Tally)
	slot         int
	moves, hears []Guard
	// renewal selects the events after which the quantity is fresh.
	renewal     []Guard
	fresh       decimal.Number
	everywhere  bool
	environment bool
}

// quantities is filled by init, because Since binds predicates in turn.
var quantities map[string]definition[*Quantity]

func init() {
	quantities = map[string]definition[*Quantity]{
		"Num":        {"Num(tool, field)", 2, 2, (*Scope).num},
		"Len":        {"Len(tool, field)", 2, 2, (*Scope).length},
		"InLen":      {"without arguments", 0, 0, textSize(AtInput, "the length of the user's input", utf8.RuneCountInString)},
		"Chars":      {"without arguments", 0, 0, textSize(AtOutput, "the length of the model's output", utf8.RuneCountInString)},
		"Words":      {"without arguments", 0, 0, textSize(AtOutput, "the number of words in the model's output", countWords)},
		"Depth":      {"without arguments", 0, 0, (*Scope).depth},
		"Ctx":        {"Ctx(key) when it is compared", 1, 1, (*Scope).contextNumber},
		"Cnt":        {"Cnt(tool) or Cnt(tool, 60s)", 1, 2, (*Scope).count},
		"Sum":        {"Sum(tool, field) or Sum(tool, field, 24h)", 2, 3, (*Scope).sum},
		"Run":        {"Run(tool)", 1, 1, (*Scope).run},
		"Tok":        {"Tok or Tok(60s)", 0, 1, (*Scope).tokens},
		"Since":      {"Since(predicate)", 1, 1, (*Scope).since},
		"OutNum":     {"OutNum(tool, field)", 2, 2, (*Scope).outNum},
		"Repeats":    {"Repeats(tool) or Repeats(tool, 1h)", 1, 2, (*Scope).repeats},
		"Count":      {"Count(condition) or Count(condition, 1h)", 1, 2, (*Scope).countOf},
		"CountSince": {"CountSince(condition, condition)", 2, 2, (*Scope).countSince},
		"Total":      {"Total(condition, quantity) or Total(condition, quantity, 1h)", 2, 3, (*Scope).total},
		"Last":       {"Last(quantity)", 1, 1, (*Scope).last},
		"Unspent":    {"Unspent(earning, spending, voiding) or Unspent(earning, spending, voiding, 10m)", 3, 4, (*Scope).unspent},
		"Spent":      {"Spent(tool, field) or Spent(tool, field, 1d)", 2, 3, (*Scope).spent},
		"Open":       {"Open(tool)", 1, 1, (*Scope).open},
		"Refusals":   {"Refusals or Refusals(10m)", 0, 1, (*Scope).refusals},
	}
}

func (s *Scope) quantity(t *formula.Term) *Quantity {
	d, ok := quantities[t.Text]
	if !ok {
		if _, ok := predicates[t.Text]; ok {
			fail(t.Offset, "%s is true or false, so it cannot be compared or added; use it alone, or with ! before it", t.Text)
		}
		fail(t.Offset, "unknown quantity %q%s", t.Text, hint(t.Text))
	}
	key := s.termKey(t)
	if i := slices.IndexFunc(s.Tallies, func(q *Quantity) bool { return q.Key == key }); i >= 0 {
		return s.Tallies[i]
	}
	q := d.apply(s, t)
	q.Name, q.Key = t.Text, key
	if q.record == nil {
		q.read = s.input(q.At, q.read)
		return q
	}
	q.Lineage = s.lineage(q, t)
	q.slot, s.Tallies = len(s.Tallies), append(s.Tallies, q)
	return q
}

// lineage is part of the stored format. It leaves out how tools and durations were spelled.
func (s *Scope) lineage(q *Quantity, t *formula.Term) string {
	what := *t
	if q.Window > 0 {
		what.Items = t.Items[:len(t.Items)-1]
	}
	text := s.termKey(&what)
	if q.Tools != nil {
		text = fmt.Sprintf("%s %q %q", strings.Replace(q.Name, "Spent", "Sum", 1), q.Tools.Key(), q.Path)
	}
	return fmt.Sprint(text, q.Window > 0, s.audience.Over(slices.Concat(q.moves, q.hears), q.everywhere || q.Name == "Since" || q.Name == "Run"))
}

// ofArgument returns a quantity that measures the one value of an argument.
func (s *Scope) ofArgument(args []*formula.Term, measure func(value any) (decimal.Number, bool), want string) *Quantity {
	tools, path := s.tools(args[0]), s.fieldPath(args[1])
	return &Quantity{
		At: Guard{AtCall, tools}, Tools: tools, Path: path, English: argumentOf(tools, path),
		read: func(f *Frame) (decimal.Number, reading) {
			switch values, whole := f.Select(path); {
			case !whole:
			case len(values) == 0 || f.selection.Gap:
				f.unknown("the argument %s is absent", path)
			case len(values) > 1:
				f.unknown("the argument %s has several values", path)
			default:
				if n, ok := measure(values[0]); ok {
					return n, finite
				}
				f.unknown("the argument %s is not %s", path, want)
			}
			return decimal.Number{}, unknown
		},
	}
}

func (s *Scope) num(args []*formula.Term) *Quantity {
	return s.ofArgument(args, field.Number, "a finite number")
}

func (s *Scope) length(args []*formula.Term) *Quantity {
	q := s.ofArgument(args, func(value any) (decimal.Number, bool) {
		_, unreadable := value.(field.Unreadable)
		return decimal.Int(int64(utf8.RuneCountInString(field.Text(value)))), value != nil && !unreadable
	}, "text")
	q.English = "the length of " + q.English
	return q
}

func textSize(kind Kinds, english string, size func(string) int) func(*Scope, []*formula.Term) *Quantity {
	return func(*Scope, []*formula.Term) *Quantity {
		return &Quantity{At: Guard{Kinds: kind}, English: english, environment: kind == AtInput, read: func(f *Frame) (decimal.Number, reading) {
			if f.absent() == logic.Unknown {
				return decimal.Number{}, unknown
			}
			return decimal.Int(int64(size(f.Event.Text))), finite
		}}
	}
}

func countWords(text string) (words int) {
	for range strings.FieldsSeq(text) {
		words++
	}
	return words
}

func (*Scope) depth([]*formula.Term) *Quantity {
	return &Quantity{English: "the delegation depth", read: func(f *Frame) (decimal.Number, reading) {
		return decimal.Int(int64(f.Event.Depth)), finite
	}}
}

func (*Scope) contextNumber(args []*formula.Term) *Quantity {
	key := text(args[0], "a context key")
	return &Quantity{English: "the context's " + key, environment: true, read: func(f *Frame) (decimal.Number, reading) {
		value, set := f.context(key)
		n, ok := field.Number(value)
		switch {
		case ok:
			return n, finite
		case set == logic.False:
			f.unknown("the context key %s is not set", key)
		case set == logic.True:
			f.unknown("the context key %s is not a finite number", key)
		}
		return n, unknown
	}}
}
