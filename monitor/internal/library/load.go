package library

import (
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/quantity"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
)

// Load compiles a library from its text. Read fetches the files that it
// includes, and may be nil. Errors are of type [*Error].
func Load(name string, data []byte, read func(path string) ([]byte, error)) (*Library, error) {
	return LoadUnder(semantics.Latest, name, data, read)
}

// LoadUnder is [Load] as the release of a semantics number did it.
func LoadUnder(number int, name string, data []byte, read func(path string) ([]byte, error)) (l *Library, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *Error:
			l, err = nil, r
		default:
			panic(r)
		}
	}()
	in := includer{read: read, loaded: map[string]bool{}}
	root, documents := in.flatten(name, data)

	l = &Library{Version: 1, Binder: predicate.NewBinder(semantics.Of(number), quantity.Defined, namedSets(documents))}
	// Untrusted and Trusted depend on the sources of every file.
	for _, document := range documents {
		l.readHeader(top(document))
	}
	ids := map[string]Position{}
	for _, document := range documents {
		fields := top(document)
		l.readLatches(fields["remember"])
		l.readContracts(fields["contracts"], fields["mode"], ids)
		l.Tests = append(l.Tests, l.readTests(fields["tests"])...)
	}
	if len(l.Contracts) == 0 {
		root.fail(1, 1, "the library has no contracts, so it would pass everything; add one under contracts, with an id and a guarantee")
	}
	l.Source = root.text
	if len(in.loaded) > 0 {
		l.Source = joined(documents)
	}
	return l, nil
}

func namedSets(documents []node) map[string][]string {
	sets, places := map[string][]string{}, map[string]Position{}
	for _, document := range documents {
		for _, set := range top(document)["sets"].entries("sets") {
			name, members := set.key.Value, set.value.texts("a member of a set")
			if known, ok := sets[name]; ok && !slices.Equal(known, members) {
				set.key.fail("the set %q is also defined at %s; rename one, or define it in the file that includes both", name, places[name])
			}
			sets[name], places[name] = members, set.key.position()
		}
	}
	return sets
}

func (l *Library) readHeader(fields map[string]node) {
	l.readVersion(fields["version"])
	l.AgentContext = append(l.AgentContext, fields["agent_context"].texts("a context key")...)
	l.requireKeys(fields, topKeys)
	l.readResults(fields["results"])
	for _, item := range fields["require"].oneOrMore() {
		what := item.choice("require", "agent", "user")
		l.RequiresAgent, l.RequiresUser = l.RequiresAgent || what == "agent", l.RequiresUser || what == "user"
	}
	sources := fields["sources"].fields("sources", "trusted", "untrusted")
	for _, item := range sources["trusted"].oneOrMore() {
		l.Trusted = append(l.Trusted, l.source(item))
	}
	for _, item := range sources["untrusted"].oneOrMore() {
		l.Untrusted = append(l.Untrusted, l.source(item))
	}
}

func (l *Library) source(n node) *predicate.Source {
	source, err := l.SourceOf(n.term("a source"))
	n.check(err)
	return source
}

func (l *Library) readLatches(remember node) {
	for _, e := range remember.entries("remember") {
		for _, item := range e.value.oneOrMore() {
			latch := l.latch(e.key.Value, item)
			latch.Position, l.Latches = item.position().String(), append(l.Latches, latch)
		}
	}
}

func (l *Library) latch(key string, n node) *predicate.Latch {
	if n.Kind != yaml.MappingNode {
		return &predicate.Latch{Key: key, From: l.source(n)}
	}
	fields := n.fields("remember", "from", "by", "when")
	if fields["from"].absent() {
		n.fail("say what to remember as %s, as in from: arg(approve, amount)", key)
	}
	latch := &predicate.Latch{Key: key, From: l.source(fields["from"])}
	if by := fields["by"]; !by.absent() {
		latch.By = new(by.path())
		if latch.From.Guard.Tools == nil {
			by.fail("by names an argument of a call, so from must be arg(…) or result(…)")
		}
	}
	if when := fields["when"]; !when.absent() {
		when.check(latch.When(l.Binder, when.formula(l.Binder, "the condition")))
	}
	return latch
}

func (n node) path() field.Path {
	path, err := field.Parse(n.text("a field path"))
	n.check(err)
	return path
}
