package library

import "slices"

// key is a key of a library file, and the semantics number that brought it.
type key struct {
	name  string
	since int
}

// The keys of a library, of a contract, and of a step of a test. A step also takes the keys of an event.
var (
	topKeys = keysOf([]key{
		{"version", 1}, {"include", 1}, {"mode", 1}, {"sets", 1}, {"sources", 1}, {"remember", 1},
		{"agent_context", 1}, {"require", 2}, {"results", 3}, {"contracts", 1}, {"tests", 1},
	})
	contractKeys = keysOf([]key{
		{"id", 1}, {"description", 1}, {"origin", 1}, {"assume", 1}, {"guarantee", 1}, {"template", 1},
		{"with", 1}, {"for_each", 1}, {"agents", 1}, {"across", 2}, {"on_violation", 1}, {"severity", 1},
		{"mode", 1}, {"tests", 1},
	})
	stepKeys = keysOf([]key{
		{"call", 1}, {"return", 1}, {"input", 1}, {"output", 1}, {"expect", 1}, {"says", 1},
		{"wait", 1}, {"at", 2}, {"times", 1},
	}, eventFields)
	eventKeys   = keysOf(eventFields)
	eventFields = []key{
		{"kind", 1}, {"tool", 1}, {"text", 1}, {"id", 1}, {"session", 2}, {"agent", 1},
		{"user", 2}, {"depth", 1}, {"call_id", 1}, {"args", 1}, {"result", 1}, {"error", 1},
		{"tokens", 1}, {"tokens_unknown", 2}, {"partial", 1}, {"set", 1}, {"grant", 1}, {"revoke", 1},
		{"way", 3}, {"doubtful", 3}, {"unflagged", 3},
	}
)

// keys are those that one sort of mapping may have.
type keys struct {
	// names is in the order in which a misspelt key is compared with them.
	names []string
	since map[string]int
}

func keysOf(lists ...[]key) keys {
	all := keys{since: map[string]int{}}
	for _, k := range slices.Concat(lists...) {
		all.names = append(all.names, k.name)
		all.since[k.name] = k.since
	}
	return all
}

// requireKeys fails at the value of the first key that is too new for the library's semantics.
func (l *Library) requireKeys(fields map[string]node, known keys) {
	for _, name := range known.names {
		if value := fields[name]; !value.absent() {
			value.check(l.Semantics.Require(known.since[name], name))
		}
	}
}
