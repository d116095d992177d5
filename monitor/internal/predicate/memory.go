package predicate

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/schemas"
)

// MaxKeys bounds a session's context keys, its permissions, and the entries of
// a remembered table.
const MaxKeys = 100_000

// Memory is the part of a session that all its contracts share.
type Memory struct {
	Context     map[string]any
	Permissions map[string]bool
	// Full says that a key or a permission was dropped, so that absence proves nothing.
	Full bool
	// Flows has an index for each of the library's stores.
	Flows []flow.Index
	// DoubtedText says that some of those hold text from only one reading of its event.
	DoubtedText bool
	// User is the first that an event named. UserDoubted says that an observed event named another.
	User        string
	UserDoubted bool
	// Said is the model's last output, and Asked its last before the user's latest input.
	Said, Asked Utterance
}

// Apply carries out a context event. A permission both granted and revoked is revoked.
func (m *Memory) Apply(ev *schemas.Event) {
	for _, key := range slices.Sorted(maps.Keys(ev.Set)) {
		m.set(key, field.Copy(ev.Set[key]))
	}
	for _, permission := range ev.Grant {
		m.Full = !put(&m.Permissions, permission, true) || m.Full
	}
	for _, permission := range ev.Revoke {
		delete(m.Permissions, permission)
	}
}

func (m *Memory) set(key string, value any) {
	if value == nil {
		delete(m.Context, key)
	} else if !put(&m.Context, key, value) {
		m.Full = true
	}
}

func put[V any](table *map[string]V, key string, value V) bool {
	if _, known := (*table)[key]; !known && len(*table) >= MaxKeys {
		return false
	}
	if *table == nil {
		*table = map[string]V{}
	}
	(*table)[key] = value
	return true
}

// Context returns a key's value, and whether the key is set.
func (f *Frame) Context(key string) (any, logic.Truth) {
	value, ok := f.Memory.Context[key]
	if _, unreadable := value.(field.Unreadable); unreadable {
		return nil, f.Unknown("the value to remember as %s was missing", key)
	}
	if !ok {
		return nil, f.unset()
	}
	return value, logic.True
}

func (f *Frame) unset() logic.Truth {
	if f.Memory.Full {
		return f.Unknown("the session has more than %d context keys or permissions", MaxKeys)
	}
	return logic.False
}

// User returns the session's user. If that is not known, Missing says why.
func (f *Frame) User() (user string, known bool) {
	switch {
	case f.Memory.UserDoubted:
		f.Missing = "the session's events name more than one user"
	case f.Memory.User == "":
		f.Missing = "the session has no user; give user on its events"
	default:
		return f.Memory.User, true
	}
	return "", false
}
