package engine

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
	"github.com/proviso-agents/proviso/schemas"
)

// A saved session starts with its format, which is the semantics number that it ran
// under. Then comes the layout that Session.carry describes, and last a CRC-32C of all
// that, little-endian. Contracts are found again by fingerprint, or else by their
// lineage, and flow stores by key, so a session can be restored under another library.

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends what carry writes, between a format and a checksum.
func seal(b []byte, format int, carry func(*codec)) []byte {
	c := newCodec(wire.Encoder(append(b, byte(format))), byte(format))
	c.written = map[string]int64{}
	carry(c)
	sealed := c.Encoded()
	return binary.LittleEndian.AppendUint32(sealed, crc32.Checksum(sealed[len(b):], castagnoli))
}

// unseal has carry read what seal wrote.
func unseal(saved []byte, carry func(*codec)) error {
	end := len(saved) - crc32.Size
	if end > 0 && saved[0] > semantics.Latest {
		return fmt.Errorf("the saved session has format %d, and this release reads up to %d; it is damaged, or from a later release", saved[0], semantics.Latest)
	}
	if end < 1 || saved[0] == 0 || binary.LittleEndian.Uint32(saved[end:]) != crc32.Checksum(saved[:end], castagnoli) {
		return errMalformed
	}
	c := newCodec(wire.Decoder(saved[1:end]), saved[0])
	carry(c)
	if c.Finish() != nil {
		return errMalformed
	}
	return nil
}

// Save appends the session to b. Equal sessions give equal bytes.
func (s *Session) Save(b []byte) []byte { return seal(b, s.engine.Library.Semantics.Number, s.carry) }

// Restore returns a saved session. Contracts that it did not have start at its next event.
// The page store may be nil, unless [Session.SavePaged] saved it.
func (e *Engine) Restore(saved []byte, pages PageStore) (*Session, error) {
	s := e.blankSession("")
	if err := unseal(saved, s.carrierWith(pages)); err != nil {
		return nil, err
	}
	s.origin = originOf(s.id)
	s.settleAll()
	return s, nil
}

func (s *Session) carry(c *codec) {
	c.Text(&s.id)
	c.Text(&s.endID)
	c.Flags(&s.ended, &s.ledger.lost, &s.memory.Full)
	for _, n := range []*int64{&s.now, &s.events, &s.calls, &s.tokens} {
		c.int(n)
	}
	c.object(&s.memory.Context)
	table(c, &s.memory.Permissions, func(held *bool) { *held = true })
	wire.List(&c.Codec, &s.ledger.open, c.call)
	wire.List(&c.Codec, &s.ledger.refused, c.call)
	if c.Format > 1 {
		c.Flags(&s.memory.UserDoubted, &s.memory.Said.Partial, &s.memory.Asked.Partial)
		c.int(&s.anonymous)
		for _, text := range []*string{&s.agent, &s.memory.User, &s.memory.Said.Text, &s.memory.Asked.Text} {
			c.shared(text)
		}
	}
	if c.Format > 2 {
		c.Flags(&s.memory.DoubtedText)
		wire.Int(&c.Codec, &s.ways)
		wire.List(&c.Codec, &s.assumed, c.shared)
		wire.List(&c.Codec, &s.ledger.returned, c.passage)
	}
	s.carryFlows(c)
	s.carryRuns(c)
}

func (c *codec) call(call *call) {
	c.Text(&call.id)
	c.shared(&call.tool)
	c.shared(&call.agent)
	c.Flags(&call.partial, &call.suppressed)
	c.object(&call.args)
	if c.Format > 1 {
		c.int(&call.serial)
		c.shared(&call.folder)
	}
	if c.Format > 2 {
		wire.List(&c.Codec, &call.passages, c.passage)
		c.Text(&call.argsDigest)
	}
}

func (s *Session) carryFlows(c *codec) {
	stores := s.engine.Library.Stores
	for i := range c.Count(len(stores)) {
		var key string
		if !c.Decoding() {
			key = stores[i].Key
		}
		c.Text(&key)
		index := &flow.Index{}
		if i := slices.IndexFunc(stores, func(store *predicate.Store) bool { return store.Key == key }); i >= 0 {
			index = &s.memory.Flows[i]
		}
		c.index(key, index)
	}
}

func (s *Session) carryRuns(c *codec) {
	if !c.Decoding() {
		c.Count(len(s.runs))
		for i := range s.runs {
			c.writeRun(&s.runs[i])
		}
		return
	}
	restored := make([]bool, len(s.runs))
	for i := range c.Count(0) {
		r, whole := c.readRun(s.engine, i, s.now, func(known *contract) *run { return &s.runs[known.index] })
		if r != nil {
			restored[r.base.contract.index] = whole
		}
	}
	for i := range restored {
		if !restored[i] && s.events > 0 {
			s.runs[i].ensureReport().startedAfter = s.events
		}
	}
}

func (c *codec) writeRun(r *run) {
	known := r.base.contract
	parts := runParts{r.base.moved(), r.keyed != nil, r.report != nil}
	c.Fixed(known.fingerprint[:])
	c.Flags(&parts.moved, &parts.keys, &parts.report)
	if c.Format > 1 && parts != (runParts{}) {
		c.Text(&known.savedLineage)
	}
	c.run(r, parts)
}

// runParts says which parts of a run are not as they start.
type runParts struct{ moved, keys, report bool }

// readRun reads one contract's state into the run that place gives, and reports whether that
// is all which the contract would have had. It returns nil if the library has no use for it.
// The contract is likely to be the one at this index.
func (c *codec) readRun(e *Engine, index int, now int64, place func(*contract) *run) (r *run, whole bool) {
	var fingerprint [8]byte
	var parts runParts
	var saved []byte
	c.Fixed(fingerprint[:])
	c.Flags(&parts.moved, &parts.keys, &parts.report)
	if c.Format > 1 && parts != (runParts{}) {
		c.Bytes(&saved)
	}

	var known *contract
	if index < len(e.contracts) && e.contracts[index].fingerprint == fingerprint {
		known = e.contracts[index]
	} else {
		known = e.byFingerprint[fingerprint]
	}
	if known == nil {
		return c.migrate(e, saved, parts, now, place)
	}
	r = place(known)
	c.run(r, parts)
	return r, true
}

func (c *codec) run(r *run, parts runParts) {
	if parts.moved {
		c.instance(&r.base)
	}
	if parts.keys {
		var instances []*instance
		if !c.Decoding() {
			instances = r.keyed.instances
		}
		wire.List(&c.Codec, &instances, func(in **instance) {
			if c.Decoding() {
				*in = &instance{contract: r.base.contract}
			}
			c.Text(&(*in).key)
			c.instance(*in)
			if c.Decoding() {
				r.add(*in)
			}
		})
	}
	if parts.report {
		c.report(r.ensureReport())
	}
}

// moved reports that an instance is not as it starts.
func (in *instance) moved() bool {
	for i, d := range in.sides {
		if d.state != nil && d != (side{state: in.contract.Sides[i].Automaton.Initial()}) {
			return true
		}
	}
	return in.denials != 0 || slices.ContainsFunc(in.tallies, func(t predicate.Tally) bool { return !t.Blank() })
}

func (c *codec) instance(in *instance) {
	for i := range in.sides {
		var key string
		d := &in.sides[i]
		if d.state != nil {
			key = d.state.Key
		}
		c.Flags(&d.failed, &d.unsure, &d.waived)
		c.shared(&key)
		if c.Decoding() && in.contract != nil {
			d.state = c.state(in.contract.Sides[i].Automaton, i, key)
		}
	}
	wire.List(&c.Codec, &in.tallies, c.tally)
	if c.Format > 1 {
		c.int(&in.denials)
	}
	if c.migration != nil && !c.Failed() {
		in.tallies, in.denials = c.migration.reorder(c, in.tallies), 0
	}
	if in.contract != nil && len(in.tallies) != len(in.contract.Tallies) {
		c.Fail()
	}
}

func (c *codec) state(automaton *logic.Automaton, side int, key string) *logic.State {
	if automaton == nil {
		return nil
	}
	restore := automaton.Restore
	if c.migration != nil {
		restore = func(key string) (*logic.State, error) { return c.migration.state(automaton, side, key) }
	}
	state, err := restore(key)
	if err != nil {
		c.Fail()
	}
	return state
}

func (c *codec) tally(t *predicate.Tally) {
	c.number(&t.Total)
	c.Flags(&t.Doubted, &t.Held)
	c.int(&t.At)
	entries := t.Entries[t.First:]
	wire.List(&c.Codec, &entries, c.entry)
	if c.Decoding() {
		t.Entries = entries
	}
	if c.Format == 1 {
		return
	}

	unsure, inFlight, counted := t.Slack.Sign() != 0, len(t.Flights) > 0, t.Counts != nil
	c.Flags(&unsure, &inFlight, &counted)
	if unsure {
		c.number(&t.Slack)
	}
	if inFlight {
		wire.List(&c.Codec, &t.Flights, c.entry)
	}
	if !counted {
		return
	}
	keys := slices.Sorted(maps.Keys(t.Counts))
	if c.Decoding() {
		t.Counts = map[uint64]int64{}
	}
	wire.List(&c.Codec, &keys, func(key *uint64) {
		c.word(key)
		count := t.Counts[*key]
		c.int(&count)
		if c.Decoding() {
			t.Counts[*key] = count
		}
	})
}

func (c *codec) entry(e *predicate.Entry) {
	c.int(&e.At)
	c.number(&e.Amount)
	if keyed := e.Key != 0; c.Format > 1 {
		c.Flags(&keyed, &e.Unsure)
		if keyed {
			c.word(&e.Key)
		}
	}
}

func (c *codec) report(report *runReport) {
	c.Flags(&report.unsure, &report.failed, &report.idle, &report.carried)
	c.int(&report.omitted)
	c.int(&report.startedAfter)
	c.shared(&report.missing)
	c.shared(&report.missingAt)
	c.shared(&report.breach)
	if c.Format > 2 {
		c.shared(&report.unread)
	}
	wire.List(&c.Codec, &report.violations, func(v *schemas.Violation) {
		c.Text(&v.Event)
		c.shared((*string)(&v.Kind))
		c.shared(&v.Tool)
		c.shared(&v.Message)
	})
}
