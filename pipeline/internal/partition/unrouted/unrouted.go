// Package unrouted keeps the spans that name no session. They wait under their
// trace id until the trace names one, and then move to that session's partition.
package unrouted

import (
	"errors"
	"strings"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/outbox"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/state"
)

// Spans is those that wait in one partition. All its state is in the store.
type Spans struct {
	Store   *state.Store
	Clock   *logclock.Clock
	Timers  *timers.Queue
	InForce *libraries.InForce
	Outbox  *outbox.Outbox

	buffer []byte
}

// trace is the spans of one trace id.
type trace struct {
	key     []byte
	timer   int64
	sender  journal.Principal
	waiting route.Waiting
}

// fields carries all that precedes the waiting spans.
func (t *trace) fields(c *wire.Codec) {
	wire.Int(c, &t.timer)
	session.SenderFields(c, &t.sender)
}

// keyOf keeps a bound sender's spans apart, so that no other's can send them to a session.
func keyOf(sender journal.Principal, traceID string) []byte {
	key := keys.OfTenant(keys.UnroutedSpans, sender.Tenant, traceID)
	if !sender.Bound() {
		return key
	}
	c := wire.Encoder(append(key, 0))
	session.BondFields(&c, &sender)
	return append(c.Encoded(), sender.Name...)
}

// Add takes a batch that names no session.
func (s *Spans) Add(sender journal.Principal, traceID string, batch fact.Batch) error {
	t, err := s.load(keyOf(sender, traceID))
	if err != nil {
		return err
	}
	t.sender = sender
	return s.moveAndSave(t, t.waiting.Add(s.Clock.Time(), s.InForce.SpanTiming(), batch))
}

// Due moves the spans of the trace that a timer names, if they have waited long enough.
func (s *Spans) Due(key []byte) error {
	t, err := s.load(key)
	if err != nil {
		return err
	}
	t.timer = 0
	return s.moveAndSave(t, t.waiting.Release(s.Clock.Time(), s.InForce.SpanTiming()))
}

func (s *Spans) load(key []byte) (*trace, error) {
	t := &trace{key: key}
	data := s.Store.Get(key)
	if data == nil {
		return t, nil
	}

	tenant, name := keys.SplitTenant(key)
	t.sender.Tenant = tenant
	if _, bond, bound := strings.Cut(name, "\x00"); bound {
		session.BondFields(new(wire.Decoder([]byte(bond))), &t.sender)
	}

	var waiting []byte
	c := wire.Decoder(data)
	t.fields(&c)
	c.Rest(&waiting)
	return t, errors.Join(c.Finish(), t.waiting.UnmarshalBinary(waiting))
}

// moveAndSave sends batches on their way, and stores or drops what is left.
func (s *Spans) moveAndSave(t *trace, moving []fact.Batch) (err error) {
	for i := range moving {
		body, err := moving[i].AppendBinary(nil)
		if err != nil {
			return err
		}
		s.Outbox.Post(journal.Record{Kind: journal.Moved, By: t.sender, Key: moving[i].Session, Body: body})
	}

	deadline := t.waiting.Deadline(s.InForce.SpanTiming())
	if deadline.IsZero() {
		s.Timers.Cancel(t.timer, string(t.key))
		s.Store.Delete(t.key)
		return nil
	}
	s.Timers.NoLaterThan(&t.timer, deadline.UnixNano(), string(t.key))

	c := wire.Encoder(s.buffer[:0])
	t.fields(&c)
	s.buffer, err = t.waiting.AppendBinary(c.Encoded())
	if err != nil {
		return err
	}
	s.Store.Set(t.key, s.buffer)
	return nil
}
