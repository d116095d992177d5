package predicate

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/schemas"
)

func init() {
	define(bindLeaks, Signature{Name: "Leaks", Usage: "Leaks(result(tool, field), arg(tool))", Min: 2, Max: 2, Since: 2})
}

// withinSession refuses a predicate that would quietly see only one of the sessions that its contract spans.
func withinSession(s *Scope, name string, offset int) {
	if s.audience.Across != "" {
		Fail(offset, "%s remembers text within one session, so it cannot run across: %s; remove across", name, s.audience.Across)
	}
}

func bindLeaks(s *Scope, args []*formula.Term) *Atom {
	withinSession(s, "Leaks", args[0].Offset)
	source, sink := s.source(args[0]), s.sink(args[1])
	s.needEvents(source.Guard)
	store := s.storeNamed("whole", &Store{Sources: []*Source{source}, Audience: s.audience, whole: true})
	atom := onArgument(sink.Guard.Tools, sink.Path, func(f *Frame) logic.Truth {
		index, salt := &f.Memory.Flows[store.Index], uint64(0)
		if len(index.Hashes) == 0 && !index.Incomplete {
			return logic.False
		}
		if store.Audience.Keys != nil {
			salt = flow.Salt(f.Key)
		}
		values, whole := f.Select(sink.Path)
		texts, readable := textsWithin(values, true, schemas.MaxNesting+1, nil)
		if sink.links {
			texts = forms.Addresses(strings.Join(texts, " "))
		}

		found, doubted := f.lookUp(salt, func(salt uint64) logic.Truth { return findValue(index, texts, salt) })
		switch {
		case found == logic.True:
			return found
		case doubted:
			return f.Unknown(onlyInDoubtedText)
		case !whole:
			return logic.Unknown
		case !readable:
			return f.Unknown("%s cannot be read as JSON", describe(sink.Path))
		case found == logic.Unknown || index.Incomplete:
			return f.Unknown("%s was not captured in full, could not be picked out of its text, or was too much to search for", source.english)
		}
		return found
	})
	atom.local = true
	return atom.phrased("%s {stands|does not stand} within %s", source.english, sink.english)
}

func findValue(index *flow.Index, texts []string, salt uint64) logic.Truth {
	found := logic.False
	for _, text := range texts {
		for _, spelling := range spellingsOf(text) {
			found = found.Or(index.FindValue(spelling, salt))
			if found == logic.True {
				return found
			}
		}
	}
	return found
}

// wholeValues returns the values that a source gives at the frame's event, and whether that is all of them.
func wholeValues(f *Frame, source *Source) (texts []string, whole bool) {
	var values []any
	text, shapeless := "", false
	if source.Guard.Kinds == AtReturn {
		text, shapeless = f.result().(string)
	}
	switch {
	case source.Guard.Kinds != AtReturn:
		values, whole = source.values(f)
	case source.Path.Whole():
		values, whole = []any{f.result(), f.Event.Error}, f.Absent() == logic.False
	case shapeless:
		// Text that speaks of the field may hold its value anywhere. Other text counts as a whole.
		values, whole = []any{text}, f.Absent() == logic.False && !names(text, source.Path, "")
	default:
		values, whole = f.SelectResult(source.Path)
	}
	texts, readable := textsWithin(values, false, schemas.MaxNesting+1, nil)
	texts = slices.DeleteFunc(texts, func(text string) bool { return utf8.RuneCountInString(strings.TrimSpace(text)) < flow.ShortestValue })
	slices.Sort(texts)
	return slices.Compact(texts), whole && readable
}

// textsWithin appends the strings and numbers within a value, and its keys too if asked.
func textsWithin(value any, keys bool, depth int, texts []string) (_ []string, readable bool) {
	readable = depth >= 0
	within := func(inner any) {
		if readable {
			texts, readable = textsWithin(inner, keys, depth-1, texts)
		}
	}
	switch value := field.Plain(value).(type) {
	case nil, bool:
	case field.Unreadable:
		readable = false
	case []any:
		for _, item := range value {
			within(item)
		}
	case map[string]any:
		for key, member := range value {
			within(member)
			if keys {
				texts = append(texts, key)
			}
		}
	default:
		texts = append(texts, field.Text(value))
	}
	return texts, readable
}

// spellingsOf returns text without each layer of its escapes, and each of those with its digits closed up.
func spellingsOf(text string) (spellings []string) {
	for range 4 {
		folded := flow.Folded(strings.TrimSpace(text))
		spellings = append(spellings, folded)
		if flow.DigitsJoined(folded) != folded {
			spellings = append(spellings, flow.DigitsJoined(folded))
		}
		// In a URL's query a plus is a space.
		if spaced := strings.ReplaceAll(folded, "+", " "); spaced != folded {
			spellings = append(spellings, spaced, flow.DigitsJoined(spaced))
		}
		plain := forms.Unescaped(text)
		if plain == text {
			break
		}
		text = plain
	}
	return spellings
}
