// Package journal is the partitioned log: its record format, its names in
// JetStream, and a writer that batches. It depends on no server.
//
// Each partition is a stream. One JetStream message holds the records that
// were waiting when it was sent:
//
//	message = version(1) text(reply subject) { uvarint(token) text(record) }
//	record  = kind(1) text(tenant) text(name) text(role) text(agent) text(key) [ bond ] body
//	bond    = text(user) confined(1), there if the kind's top bit is set
//	text    = uvarint(length) bytes
//
// A record with a token other than zero is answered on the reply subject. A
// record too large for one message travels as [Fragment] records.
package journal

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// Version is the first byte of every log message and of every reply.
const Version = 1

// Kind says what a record's body holds. The numbers are stored.
type Kind byte

// The kinds of record.
const (
	// Gate asks for a decision. Key is the session and Body an event, in JSON, with an id.
	Gate Kind = 1
	// Spans holds a batch of spans. Key is the session that they name, or else their trace id.
	Spans Kind = 2
	// Moved holds spans that waited under their trace id, for the session that Key names.
	Moved Kind = 3
	// Tick carries nothing but the log's time, so that timers fire in a quiet partition. Key may name
	// a session whose large event has been read.
	Tick Kind = 4
	// Activate puts a library and settings in force, or a semantics number: see [Raise].
	Activate Kind = 5
	// Resolve approves or denies the approval that Key names.
	Resolve Kind = 6
	// Release lifts the hold on the session that Key names.
	Release Kind = 7
	// Fragment is a piece of a large record. Key is shared by the pieces, and
	// Body is uvarint(index) uvarint(count) and the piece.
	Fragment Kind = 8
	// Shared is a step in deciding an event across sessions. Key is the session or shared trace that it is for.
	Shared Kind = 9
	// Hold stops calls until further notice, or gives that notice.
	Hold Kind = 10
	// Reset forgets what one contract holds in the shared trace that Key names.
	Reset Kind = 11
)

// hasBond marks a record whose sender is bound. To release 1 that is a kind
// which it does not know, so it cannot take the sender for a free one.
const hasBond = 0x80

// AgentRole is the role whose context events the supervisor restricts.
const AgentRole = "agent"

// Principal is who caused a record. The zero value is an anonymous caller of
// the default tenant, who may do anything.
type Principal struct {
	// Tenant is the namespace of sessions: two tenants never share one.
	Tenant string
	// Name is recorded as the actor.
	Name string
	Role string
	// Agent, when set, is the only agent name that the principal's events may carry.
	Agent string
	// User, when set, is the only user for whom the principal may act.
	User string
	// Confined keeps the principal out of the sessions that another agent's token began.
	Confined bool
}

// Bound reports whether the principal's records need semantics 2.
func (p Principal) Bound() bool { return p.User != "" || p.Confined }

// Record is one entry of the log.
type Record struct {
	Kind Kind
	By   Principal
	// Key chooses the partition, together with the tenant.
	Key  string
	Body []byte
}

// Append appends the encoded record to b.
func (r *Record) Append(b []byte) []byte {
	start := len(b)
	b = append(b, byte(r.Kind))
	for _, text := range [...]string{r.By.Tenant, r.By.Name, r.By.Role, r.By.Agent, r.Key} {
		b = wire.AppendBytes(b, text)
	}
	if r.By.Bound() {
		b[start] |= hasBond
		b = wire.AppendFlag(wire.AppendBytes(b, r.By.User), r.By.Confined)
	}
	return append(b, r.Body...)
}

func (r *Record) encode() []byte {
	return r.Append(make([]byte, 0, 16+len(r.By.User)+len(r.By.Tenant)+len(r.By.Name)+len(r.By.Role)+len(r.By.Agent)+len(r.Key)+len(r.Body)))
}

// DecodeRecord reads one record. Its Body shares data's memory.
func DecodeRecord(data []byte) (Record, error) {
	r := wire.NewReader(data)
	record := Record{
		Kind: Kind(r.Byte()),
		By:   Principal{Tenant: r.Text(), Name: r.Text(), Role: r.Text(), Agent: r.Text()},
		Key:  r.Text(),
	}
	if record.Kind&hasBond != 0 {
		record.Kind &^= hasBond
		record.By.User, record.By.Confined = r.Text(), r.Flag()
	}
	record.Body = r.Rest()
	return record, r.Err()
}

// Entry is an encoded record in a message.
type Entry struct {
	// Token is zero when nobody waits for an answer.
	Token  uint64
	Record []byte
}

// AppendMessage appends a log message to b.
func AppendMessage(b []byte, reply string, entries ...Entry) []byte {
	b = wire.AppendBytes(append(b, Version), reply)
	for _, entry := range entries {
		b = entry.append(b)
	}
	return b
}

func (e Entry) append(b []byte) []byte {
	return wire.AppendBytes(binary.AppendUvarint(b, e.Token), e.Record)
}

// DecodeMessage reads a log message, appending its entries to into.
func DecodeMessage(data []byte, into []Entry) (reply string, entries []Entry, err error) {
	r := wire.NewReader(data)
	version, reply := r.Byte(), r.Text()
	for r.More() {
		into = append(into, Entry{Token: r.Uint(), Record: r.Bytes()})
	}
	switch {
	case version > Version && version < ' ' && r.Err() == nil: // Stray text is no later format.
		return "", nil, laterFormat(version)
	case version != Version:
		return "", nil, errors.New(laterFormat(version).Error())
	case r.Err() != nil:
		return "", nil, r.Err()
	}
	return reply, into, nil
}

// laterFormat is an [ErrLater] that keeps release 1's words, which are in its outcomes.
type laterFormat byte

func (f laterFormat) Error() string {
	return fmt.Sprintf("log message of format %d, and this release reads format %d", byte(f), Version)
}

func (laterFormat) Unwrap() error { return ErrLater }

// Kind is that of the entry's record, or 0 if it is empty.
func (e Entry) Kind() Kind {
	if len(e.Record) == 0 {
		return 0
	}
	return Kind(e.Record[0] &^ hasBond)
}
