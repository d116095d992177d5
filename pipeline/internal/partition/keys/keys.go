// Package keys divides a partition's store among its parts. Each first byte
// belongs to one part, and no other reads or writes keys that start with it.
package keys

import "github.com/proviso-agents/proviso/internal/value/wire"

// The first byte of each key, the part that owns it, and what follows it.
// Numbers in keys are big-endian, so that they sort.
const (
	Approval        = 'a' // approvals: approval id
	Backlog         = 'b' // partition
	SharedTrace     = 'c' // crosssession: text(tenant) the trace's name
	Fragment        = 'f' // fragments: text(group) index(4)
	MonitorPage     = 'g' // session: text(tenant) text(session) the page's name
	AnswerPage      = 'h' // answers: text(tenant) session slot(1)
	LongAnswer      = 'l' // answers: text(tenant) session hash of the event's id(8)
	Outbox          = 'm' // outbox: log time(8) index(8)
	Notice          = 'n' // session: text(tenant) session slot(1)
	PendingApproval = 'p' // approvals: text(tenant) approval id
	Line            = 'q' // waitline: the key of what is waited for, then the place(8)
	Session         = 's' // session: text(tenant) session
	Timer           = 't' // timers: due(8), then the key of what is due
	UnsentApproval  = 'u' // approvals: approval id
	UnroutedSpans   = 'w' // unrouted: text(tenant) trace id
	Standing        = 'z' // partition
)

// OfTenant returns the key of something that a tenant has under a name.
func OfTenant(kind byte, tenant, name string) []byte {
	key := append(make([]byte, 0, 4+len(tenant)+len(name)), kind)
	return append(wire.AppendBytes(key, tenant), name...)
}

// SplitTenant is the reverse of [OfTenant].
func SplitTenant(key []byte) (tenant, name string) {
	r := wire.NewReader(key[1:])
	return r.Text(), string(r.Rest())
}

// OfSession returns the key of something of another kind that a session has, given the session's own key.
func OfSession(kind byte, sessionKey string, suffix ...byte) []byte {
	key := append(make([]byte, 0, len(sessionKey)+len(suffix)), kind)
	return append(append(key, sessionKey[1:]...), suffix...)
}

// Past returns a key above all that continue prefix with text. No byte of UTF-8 is 0xff.
func Past(prefix []byte) []byte { return append(prefix[:len(prefix):len(prefix)], 0xff) }
