package session

import (
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
)

// storedSession is a session with the parts that have stored forms of their own.
type storedSession struct {
	*Session
	assembler, monitor []byte
}

// encode takes the monitor's stored form.
func (s *Session) encode(b, monitor []byte) (_ []byte, err error) {
	stored := storedSession{Session: s, monitor: monitor}
	if s.Assembler != nil {
		stored.assembler, err = s.Assembler.AppendBinary(nil)
	}
	c := wire.Encoder(b)
	stored.fields(&c)
	return c.Encoded(), err
}

// decode returns a session that shares the memory of data.
func decode(key, data []byte) (*Session, error) {
	s := &Session{Key: string(key)}
	s.Tenant, s.ID = keys.SplitTenant(key)
	s.SpanSender.Tenant = s.Tenant

	stored, c := storedSession{Session: s}, wire.Decoder(data)
	stored.fields(&c)
	s.savedMonitor = stored.monitor
	err := c.Finish()
	if err == nil && len(stored.assembler) > 0 {
		s.Assembler = new(assemble.Assembler)
		err = s.Assembler.UnmarshalBinary(stored.assembler)
	}
	if err != nil {
		return nil, fmt.Errorf("the stored state of session %q cannot be read: %w", s.ID, err)
	}
	return s, nil
}

// fields leaves out what semantics 2 added unless the session has some of it, so that release 1 can read the rest.
func (s *storedSession) fields(c *wire.Codec) {
	hasFields2 := s.User != "" || s.Opener != "" || s.IsParked() || s.SpanSender.Bound() || len(s.Denials) > 0
	hasPages := s.pages > 0

	c.Text(&s.Agent)
	c.Flags(&s.ClosedSoftly, &s.GatesInput, &s.GatesOutput, &s.Ended, &s.carriesOver, &hasFields2, &hasPages)
	for _, n := range [...]*int64{&s.First, &s.Last, &s.GatedSince, &s.LastSpans, &s.Timer, &s.Events, &s.Refusals, &s.Violations, &s.Late} {
		wire.Int(c, n)
	}
	wire.Uint(c, &s.notices)
	wire.List(c, &s.HeldBy, c.Text)
	wire.List(c, &s.Approvals, func(open *OpenApproval) {
		c.Text(&open.ID)
		c.Fixed(open.Call[:])
	})
	s.Answers.Fields(c)
	SenderFields(c, &s.SpanSender)
	if hasFields2 {
		s.fields2(c)
	}

	c.Bytes(&s.assembler)
	if hasPages {
		wire.Uint(c, &s.pages)
	}
	c.Rest(&s.monitor)
}

func (s *Session) fields2(c *wire.Codec) {
	c.Text(&s.User)
	c.Text(&s.Opener)
	BondFields(c, &s.SpanSender)
	wire.List(c, &s.Denials, func(denial *Denial) {
		c.Text(&denial.Note)
		c.Fixed(denial.Call[:])
	})
	if !wire.Optional(c, &s.Parked) {
		return
	}

	s.Parked.fields(c)
	s.Line.Fields(c)
	wire.List(c, &s.Released, func(released *assemble.Released) { releasedFields(c, released) })
}

func (p *Parked) fields(c *wire.Codec) {
	logclock.MarkFields(c, &p.Ticket)
	c.Text(&p.Library)
	wire.Uint(c, &p.NeedsRevision)
	forReading := p.Wait == GatedForReading
	c.Flag(&forReading)
	gated := wire.Optional(c, &p.Request)
	if gated {
		p.Request.fields(c)
	}

	switch {
	case !c.Decoding():
	case gated && forReading:
		p.Wait = GatedForReading
	case gated:
		p.Wait = GatedForTraces
	case forReading:
		c.Fail()
	default:
		p.Wait = ObservedForTraces
	}
}

func (r *Request) fields(c *wire.Codec) {
	r.Asker.Fields(c)
	wire.Int(c, &r.Time)
	c.Text(&r.Approval)

	if !c.Decoding() {
		c.Bytes(new(r.Record.Append(nil)))
		return
	}
	var data []byte
	c.Bytes(&data)
	record, err := journal.DecodeRecord(data)
	if err != nil {
		c.Fail()
	}
	r.Record = record
}

// releasedFields carries an event from spans that waits behind a parked one.
func releasedFields(c *wire.Codec, r *assemble.Released) {
	for _, text := range [...]*string{&r.Session, (*string)(&r.Kind), &r.ID, &r.Agent, &r.User, &r.Tool, &r.CallID, &r.Error, &r.Text, &r.TraceID, &r.SpanID, &r.Gated} {
		c.Text(text)
	}
	for _, flag := range [...]*bool{&r.TokensUnknown, &r.Partial, &r.Late} {
		c.Flag(flag)
	}
	// What semantics 3 added is left out unless the event has some of it, so that release 2 can read the rest.
	hasFields3 := r.Way != "" || r.Unflagged != "" || r.Doubtful
	c.Flags(&r.Inferred, &hasFields3)
	if hasFields3 {
		c.Text((*string)(&r.Way))
		c.Text((*string)(&r.Unflagged))
		c.Flag(&r.Doubtful)
	}
	wire.Int(c, &r.Depth)
	wire.Int(c, &r.Tokens)
	wire.Int(c, &r.Unread)
	timeFields(c, &r.Time)
	objectFields(c, &r.Args)
	objectFields(c, &r.Set)
	fingerprint.ValueFields(c, &r.Result)
	wire.List(c, &r.Grant, c.Text)
	wire.List(c, &r.Revoke, c.Text)
}

func timeFields(c *wire.Codec, t *time.Time) {
	seconds, nanoseconds := t.Unix(), int64(t.Nanosecond())
	wire.Int(c, &seconds)
	wire.Int(c, &nanoseconds)
	if c.Decoding() {
		*t = time.Unix(seconds, nanoseconds).UTC()
	}
}

func objectFields(c *wire.Codec, object *map[string]any) {
	present := *object != nil
	c.Flag(&present)
	if !present {
		return
	}
	var value any = *object
	fingerprint.ValueFields(c, &value)
	if c.Decoding() {
		*object, _ = value.(map[string]any)
	}
}

// SenderFields carries who sent spans, without the tenant, which is in the key, and without the bond.
func SenderFields(c *wire.Codec, sender *journal.Principal) {
	c.Text(&sender.Name)
	c.Text(&sender.Role)
	c.Text(&sender.Agent)
}

// BondFields carries what a sender's token is bound to.
func BondFields(c *wire.Codec, sender *journal.Principal) {
	c.Text(&sender.User)
	c.Flag(&sender.Confined)
}
