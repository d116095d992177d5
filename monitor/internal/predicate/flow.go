package predicate

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindFlow, Signature{Name: "Flow", Usage: "Flow(result(tool), arg(tool, field))", Min: 2, Max: 2, Since: 1})
	define(bindUntrusted, Signature{Name: "Untrusted", Usage: "Untrusted(arg(tool, field))", Min: 1, Max: 1, Since: 1})
	define(bindTrusted, Signature{Name: "Trusted", Usage: "Trusted(arg(tool, field))", Min: 1, Max: 1, Since: 1})
}

// sink is where values go: arg(tool, field), or links(tool, field) for only the
// URLs and e-mail addresses within an argument.
type sink struct {
	*Source
	links bool
}

func (b *Binder) sink(t *formula.Term) sink {
	if t.Shape != formula.Applied || t.Text != "arg" && t.Text != "links" {
		Fail(t.Offset, "expected a sink: arg(tool, field), arg(tool) or links(tool, field)")
	}
	argument := *t
	argument.Text = "arg"
	s := sink{b.source(&argument), t.Text == "links"}
	if s.links {
		s.english = "a link or an address in " + s.english
	}
	return s
}

// atom returns the atom that holds when some value of the sink passes the test.
// Each value comes as the spellings that stand for it.
func (s sink) atom(test func(f *Frame, spellings []string) logic.Truth) *Atom {
	return onArgument(s.Guard.Tools, s.Path, func(f *Frame) logic.Truth {
		return f.some(s.Path, func(leaf any) logic.Truth {
			found := logic.False
			switch value := leaf.(type) {
			case json.Number:
				if !s.links {
					found = test(f, numberSpellings(value))
				}
			case string:
				if !s.links && strings.TrimSpace(value) != "" {
					found = test(f, []string{value})
				}
				// "Bob <b@x.com>" and "a@x.com, b@x.com" reach the addresses in them.
				for _, address := range forms.Addresses(value) {
					if found != logic.True && (s.links || address != value) {
						found = found.Or(test(f, []string{address}))
					}
				}
			}
			return found
		})
	})
}

func numberSpellings(number json.Number) []string {
	shortest, _ := field.Key(number)
	if strings.Contains(shortest, ".") {
		return []string{string(number), shortest, shortest + "0"}
	}
	return []string{string(number), shortest, shortest + ".0", shortest + ".00"}
}

// shows reports whether the store has seen any of the spellings.
func (s *Store) shows(f *Frame, spellings ...string) logic.Truth {
	cut, salt := flow.Cutter(flow.Parts), uint64(0)
	if s.exact {
		cut = flow.Words
	}
	if s.Audience.Keys != nil {
		salt = flow.Salt(f.Key)
	}
	found, doubted := f.lookUp(salt, func(salt uint64) logic.Truth {
		found := logic.False
		for _, spelling := range spellings {
			found = found.Or(f.Memory.Flows[s.Index].Has(forms.Bare(spelling), cut, salt))
			if plain := forms.Unescaped(spelling); !s.exact && plain != spelling {
				found = found.Or(f.Memory.Flows[s.Index].Has(forms.Bare(plain), cut, salt))
			}
		}
		return found
	})
	switch {
	case doubted:
		f.Missing = onlyInDoubtedText
	case found == logic.Unknown:
		f.Missing = "earlier text was not captured in full, or was too much to remember"
	}
	return found
}

func bindFlow(s *Scope, args []*formula.Term) *Atom {
	withinSession(s, "Flow", args[0].Offset)
	source, sink := s.source(args[0]), s.sink(args[1])
	store := s.store([]*Source{source}, s.audience, false)
	s.needEvents(source.Guard)
	atom := sink.atom(func(f *Frame, spellings []string) logic.Truth { return store.shows(f, spellings...) })
	atom.local = true
	return atom.phrased("%s {came|did not come} from %s", sink.english, source.english)
}

// trustedStore holds what the user and the trusted sources have named.
func (b *Binder) trustedStore() *Store {
	input := b.source(&formula.Term{Text: "input"})
	return b.store(append(slices.DeleteFunc(slices.Clone(b.Trusted), func(s *Source) bool { return s.key == input.key }), input), Audience{}, true)
}

// named reports whether the store has a value, or every item of it if it is a list in one string.
func (s *Store) named(f *Frame, spellings []string) logic.Truth {
	found := s.shows(f, spellings...)
	items := strings.FieldsFunc(spellings[0], func(r rune) bool { return r == ',' || r == ';' })
	if len(items) < 2 {
		return found
	}
	every := logic.True
	for _, item := range items {
		every = every.And(s.shows(f, item))
	}
	return found.Or(every)
}

func bindUntrusted(s *Scope, args []*formula.Term) *Atom {
	sources := s.Untrusted
	if sources == nil {
		sources = []*Source{s.source(&formula.Term{Shape: formula.Applied, Text: "result", Items: []*formula.Term{{Text: "*"}}})}
	}
	s.Needs |= NeedsInputs
	sink, trusted, untrusted := s.sink(args[0]), s.trustedStore(), s.store(sources, Audience{}, false)
	untrusted.ofUntrusted = true
	introduced := func(f *Frame, spellings ...string) logic.Truth {
		if shown := untrusted.shows(f, spellings...); shown != logic.False {
			return shown.And(trusted.named(f, spellings).Not())
		}
		return logic.False
	}
	atom := sink.atom(func(f *Frame, spellings []string) logic.Truth {
		found := introduced(f, spellings...)
		// A URL that the agent has added to still leads to the site that it was given.
		if host := forms.Host(spellings[0]); found != logic.True && host != "" && host != spellings[0] {
			found = found.Or(introduced(f, host).And(trusted.named(f, spellings).Not()))
		}
		return found
	})
	atom.Key = trusted.Key + untrusted.Key
	return atom.phrased("%s {came|did not come} from an untrusted source alone", sink.english)
}

func bindTrusted(s *Scope, args []*formula.Term) *Atom {
	s.Needs |= NeedsInputs
	sink, trusted := s.sink(args[0]), s.trustedStore()
	atom := sink.atom(func(f *Frame, spellings []string) logic.Truth { return trusted.named(f, spellings).Not() })
	unnamed := atom.test
	atom.test = func(f *Frame) logic.Truth { return unnamed(f).Not() }
	atom.Key = trusted.Key
	return atom.phrased("%s {was|was not} named by the user or a trusted source", sink.english)
}
