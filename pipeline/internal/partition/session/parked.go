package session

import (
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

// Request is a gated event on its way to its answer.
type Request struct {
	Record journal.Record
	Asker  waitline.Asker
	// Time is the log's when the event's turn came, and Approval the one that was then open for it.
	Time     int64
	Approval string
	// Event and Hashes follow from the record, and are not stored.
	Event  *schemas.Event
	Hashes fingerprint.Hashes
}

// Wait says what sort of event is parked, and for what.
type Wait int

// The sorts of wait.
const (
	// GatedForTraces is a request that waits for its shared traces.
	GatedForTraces Wait = iota
	// ObservedForTraces is the first of the session's released events, which waits for its shared traces. It has no request.
	ObservedForTraces
	// GatedForReading is a request so large that it is read beside the partition's loop.
	GatedForReading
)

// Parked is an event whose decision has begun, and will end at a later message of the log.
type Parked struct {
	Wait    Wait
	Request *Request
	// Ticket names this attempt, which was made under the library that has the digest Library.
	Ticket  outputs.Mark
	Library string
	// NeedsRevision, if set, is the activation under which the event is to be proposed again.
	NeedsRevision uint64
}

// IsParked reports whether the session has a parked event.
func (s *Session) IsParked() bool { return s.Parked != nil }

// IsBeingRead reports whether the parked event waits to be read.
func (s *Session) IsBeingRead() bool { return s.IsParked() && s.Parked.Wait == GatedForReading }

// Ready returns a [waitline.Busy] if the session can take no record now.
func (s *Session) Ready() error {
	if s.IsParked() {
		return &waitline.Busy{Owner: s.Key, Line: &s.Line}
	}
	return nil
}

// StillReady is [Session.Ready] for a record whose turn has come, and which keeps its place.
func (s *Session) StillReady() error {
	if s.IsParked() {
		return &waitline.Busy{Owner: s.Key, Line: &s.Line, First: true}
	}
	return nil
}

// Park makes a session wait, under a new ticket.
func (c *Cache) Park(s *Session, wait Wait, request *Request) {
	s.Parked = &Parked{Wait: wait, Request: request, Ticket: c.Clock.NextMark(), Library: s.Library.Digest()}
	c.counts.Parked++
}

// Unpark ends a session's wait, and returns what was parked.
func (c *Cache) Unpark(s *Session) *Parked {
	parked := s.Parked
	s.Parked = nil
	c.counts.Parked--
	return parked
}
