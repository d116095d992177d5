package predicate

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Source is a place that values come from: input, output, result(tool),
// result(tool, field), arg(tool) or arg(tool, field).
type Source struct {
	Guard Guard
	Path  field.Path

	key, english string
}

// SourceOf binds a source.
func (b *Binder) SourceOf(t *formula.Term) (source *Source, err error) {
	defer catch(&err)
	return b.source(t), nil
}

func (b *Binder) source(t *formula.Term) *Source {
	s := &Source{key: b.termKey(t)}
	switch applied := t.Shape == formula.Applied && len(t.Items) >= 1 && len(t.Items) <= 2; {
	case t.Shape == formula.Word && t.Text == "input":
		s.Guard.Kinds, s.english = AtInput, "the user's input"
	case t.Shape == formula.Word && t.Text == "output":
		s.Guard.Kinds, s.english = AtOutput, "the model's output"
	case applied && (t.Text == "result" || t.Text == "arg"):
		s.Guard = Guard{AtCall, b.ToolsArg(t.Items[0])}
		if len(t.Items) == 2 {
			s.Path = b.FieldArg(t.Items[1])
		}
		s.english = ArgumentOf(s.Guard.Tools, s.Path)
		if t.Text == "result" {
			s.Guard.Kinds, s.english = AtReturn, "a result of "+Names(s.Guard.Tools)
			if !s.Path.Whole() {
				s.english = fmt.Sprintf("the %s in %s", s.Path, s.english)
			}
		}
	default:
		Fail(t.Offset, "expected a source: input, output, result(tool), result(tool, field), arg(tool) or arg(tool, field)")
	}
	return s
}

// values returns what the source holds at the frame's event, and whether that is all of it.
func (s *Source) values(f *Frame) ([]any, bool) {
	if s.Guard.Kinds == AtCall {
		return f.Select(s.Path)
	}
	whole := f.Absent() == logic.False
	if s.Guard.Kinds != AtReturn {
		return []any{f.Event.Text}, whole
	}
	var selection field.Selection
	if f.Event.Result != nil {
		s.Path.Select(f.result(), &selection)
	}
	return selection.Values, whole
}

// Store indexes the text of some sources, as one audience sees them.
type Store struct {
	// Key identifies the store across libraries.
	Key      string
	Sources  []*Source
	Audience Audience
	Index    int

	// exact stores vouch for values, so they take in less: whole words, and no error text.
	exact bool
	// whole stores keep each value in one piece, to be found within other text.
	whole bool
	// ofUntrusted stores also take doubtful text, which may be the result of any tool.
	ofUntrusted bool
}

func (b *Binder) store(sources []*Source, audience Audience, exact bool) *Store {
	return b.storeNamed(fmt.Sprint(exact), &Store{Sources: sources, Audience: audience, exact: exact})
}

// storeNamed returns the library's one store of this sort, sources and audience.
func (b *Binder) storeNamed(sort string, store *Store) *Store {
	sources, audience := store.Sources, store.Audience
	keys := make([]string, len(sources))
	for i, source := range sources {
		keys[i] = source.key
	}
	slices.Sort(keys)
	key := sort + audience.Key() + strings.Join(keys, ";")
	if i := slices.IndexFunc(b.Stores, func(s *Store) bool { return s.Key == key }); i >= 0 {
		return b.Stores[i]
	}
	store.Key, store.Index, b.Stores = key, len(b.Stores), append(b.Stores, store)
	return store
}

// English names what the store remembers.
func (s *Store) English() string {
	names := make([]string, len(s.Sources))
	for i, source := range s.Sources {
		names[i] = source.english
	}
	return Series(names, "and")
}

// maxCopiedBytes bounds the text of one event that is indexed again for each further key.
const maxCopiedBytes = 16 << 20

// Feed indexes what the frame's event adds to the store. Key is the rule
// that says which instances see the event, or nil if all do.
func (s *Store) Feed(f *Frame, key *KeyRule) { s.feed(f, key, 0) }

// feed takes doubt, which is zero or [doubtedSalt].
func (s *Store) feed(f *Frame, key *KeyRule, doubt uint64) {
	index, salts := &f.Memory.Flows[s.Index], []uint64{doubt}
	f.Memory.DoubtedText = f.Memory.DoubtedText || doubt != 0
	if key != nil {
		keys, ok := f.Keys(key, nil)
		salts = nil
		if !ok {
			index.Incomplete = true
			return
		}
		for _, key := range keys {
			salts = append(salts, flow.Salt(key)^doubt)
		}
	}
	room := maxCopiedBytes
	for _, source := range s.Sources {
		if !f.Admits(source.Guard) || s.exact && f.Kind == AtFailed {
			continue
		}
		read := s.texts
		if s.whole {
			read = wholeValues
		}
		texts, whole := read(f, source)
		index.Incomplete = index.Incomplete || !whole
		for _, text := range texts {
			room -= len(text) * (len(salts) - 1)
			if room < 0 {
				index.Incomplete = true
				return
			}
			for _, salt := range salts {
				s.add(index, text, salt)
			}
		}
	}
}

func (s *Store) texts(f *Frame, source *Source) (texts []string, whole bool) {
	var values []any
	if source.Guard.Kinds == AtReturn && (source.Path.Whole() || !s.exact && f.shapeless()) {
		// The text as it came needs no parsing, and holds everything the model saw.
		// That text also stands in for a field that cannot be picked out of it.
		values, whole = []any{f.Event.Result, f.Event.Error}, f.Absent() == logic.False
	} else {
		values, whole = source.values(f)
	}
	// A path with ** may select an object, and also each object within it.
	visited := map[any]bool{}
	var collect func(value any)
	collect = func(value any) {
		switch value := field.Plain(value).(type) {
		case nil, bool:
		case field.Unreadable:
			whole = false
		case []any:
			for _, item := range value {
				collect(item)
			}
		case map[string]any:
			if identity := reflect.ValueOf(value).UnsafePointer(); len(values) > 1 && !source.Path.Single() {
				if visited[identity] {
					return
				}
				visited[identity] = true
			}
			for key, member := range value {
				texts = append(texts, key)
				collect(member)
			}
		default:
			texts = append(texts, field.Text(value))
		}
	}
	collect(values)
	slices.Sort(texts)
	return slices.Compact(texts), whole
}

func (s *Store) add(index *flow.Index, text string, salt uint64) {
	if s.whole {
		for _, spelling := range spellingsOf(text) {
			index.AddValue(spelling, salt)
		}
		return
	}
	if s.exact {
		index.Add(text, flow.Words, salt)
		// Naming a page names its site.
		for _, address := range forms.Addresses(text) {
			index.Add(forms.Host(address), flow.Words, salt)
		}
		return
	}
	// Text may be escaped more than once: JSON within JSON, a URL within that.
	for range 4 {
		index.Add(text, flow.Parts, salt)
		plain := forms.Unescaped(text)
		if plain == text {
			return
		}
		text = plain
	}
}
