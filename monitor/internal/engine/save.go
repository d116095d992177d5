package engine

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// formatVersion is the first byte of a saved session. Then comes the layout
// that Session.carry describes, and last a CRC-32C of all that, little-endian.
// Contracts are found again by fingerprint and flow stores by key, so a
// session can be restored under another library.
const formatVersion = 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Save appends the session to b. Equal sessions give equal bytes.
func (s *Session) Save(b []byte) []byte {
	c := &codec{data: append(b, formatVersion), written: map[string]int64{}}
	s.carry(c)
	return binary.LittleEndian.AppendUint32(c.data, crc32.Checksum(c.data[len(b):], castagnoli))
}

// Restore returns a saved session. Contracts that it did not have start at its next event.
func (e *Engine) Restore(saved []byte) (*Session, error) {
	end := len(saved) - crc32.Size
	if end > 0 && saved[0] > formatVersion {
		return nil, fmt.Errorf("the saved session has format %d, and this release reads up to %d; it is damaged, or from a later release", saved[0], formatVersion)
	}
	if end < 1 || saved[0] == 0 || binary.LittleEndian.Uint32(saved[end:]) != crc32.Checksum(saved[:end], castagnoli) {
		return nil, errMalformed
	}
	s, c := e.blankSession(""), &codec{data: saved[1:end], reading: true}
	if s.carry(c); c.err != nil || len(c.data) > 0 {
		return nil, errMalformed
	}
	s.settleAll()
	return s, nil
}

func (s *Session) carry(c *codec) {
	c.text(&s.id)
	c.text(&s.endID)
	c.flags(&s.ended, &s.ledger.lost, &s.memory.Full)
	for _, n := range []*int64{&s.now, &s.events, &s.calls, &s.tokens} {
		c.int(n)
	}
	c.object(&s.memory.Context)
	table(c, &s.memory.Permissions, func(held *bool) { *held = true })
	list(c, &s.ledger.open, c.call)
	list(c, &s.ledger.refused, c.call)
	s.carryFlows(c)
	s.carryRuns(c)
}

func (c *codec) call(call *call) {
	c.text(&call.id)
	c.shared(&call.tool)
	c.shared(&call.agent)
	c.flags(&call.partial, &call.suppressed)
	c.object(&call.args)
}

func (s *Session) carryFlows(c *codec) {
	stores := s.engine.Library.Stores
	for i := range c.count(len(stores)) {
		var key string
		if !c.reading {
			key = stores[i].Key
		}
		c.text(&key)
		index := &flow.Index{}
		if i := slices.IndexFunc(stores, func(store *predicate.Store) bool { return store.Key == key }); i >= 0 {
			index = &s.memory.Flows[i]
		}
		c.flags(&index.Incomplete)
		list(c, &index.Hashes, func(hash *uint64) {
			var b [8]byte
			binary.LittleEndian.PutUint64(b[:], *hash)
			c.bytes(b[:])
			*hash = binary.LittleEndian.Uint64(b[:])
		})
	}
}

func (s *Session) carryRuns(c *codec) {
	restored := make([]bool, len(s.runs))
	for i := range c.count(len(s.runs)) {
		var fingerprint [8]byte
		var known *contract
		if i < len(s.runs) {
			known = s.engine.contracts[i]
			fingerprint = known.fingerprint
		}
		if c.bytes(fingerprint[:]); known == nil || known.fingerprint != fingerprint {
			known = s.engine.byFingerprint[fingerprint]
		}
		if known == nil {
			c.run(&run{}) // a contract that has been removed or changed
			continue
		}
		restored[known.index] = true
		c.run(&s.runs[known.index])
	}
	for i := range restored {
		if !restored[i] && s.events > 0 {
			s.runs[i].note().startedAfter = s.events
		}
	}
}

func (c *codec) run(r *run) {
	moved, hasKeys, hasHistory := !c.reading && r.base.moved(), r.keyed != nil, r.history != nil
	c.flags(&moved, &hasKeys, &hasHistory)
	if moved {
		c.instance(&r.base)
	}
	if hasKeys {
		var instances []*instance
		if !c.reading {
			instances = r.keyed.instances
		}
		list(c, &instances, func(in **instance) {
			if c.reading {
				*in = &instance{contract: r.base.contract}
			}
			c.text(&(*in).key)
			if c.instance(*in); c.reading {
				r.add(*in)
			}
		})
	}
	if hasHistory {
		c.history(r.note())
	}
}

// moved reports that an instance is not as it starts.
func (in *instance) moved() bool {
	for i, d := range in.sides {
		if d.state != nil && d != (side{state: in.contract.Sides[i].Automaton.Initial()}) {
			return true
		}
	}
	return slices.ContainsFunc(in.tallies, func(t predicate.Tally) bool {
		return t.Total.Sign() != 0 || t.Doubted || t.Held || t.First < len(t.Entries)
	})
}

func (c *codec) instance(in *instance) {
	for i := range in.sides {
		var key string
		d := &in.sides[i]
		if d.state != nil {
			key = d.state.Key
		}
		c.flags(&d.failed, &d.unsure, &d.waived)
		if c.shared(&key); c.reading && in.contract != nil {
			d.state = c.state(in.contract.Sides[i].Automaton, key)
		}
	}
	if list(c, &in.tallies, c.tally); in.contract != nil && len(in.tallies) != len(in.contract.Tallies) {
		c.fail()
	}
}

func (c *codec) state(automaton *logic.Automaton, key string) *logic.State {
	if automaton == nil {
		return nil
	}
	state, err := automaton.Restore(key)
	if err != nil {
		c.fail()
	}
	return state
}

func (c *codec) tally(t *predicate.Tally) {
	c.number(&t.Total)
	c.flags(&t.Doubted, &t.Held)
	c.int(&t.At)
	entries := t.Entries[t.First:]
	list(c, &entries, func(e *predicate.Entry) {
		c.int(&e.At)
		c.number(&e.Amount)
	})
	if c.reading {
		t.Entries = entries
	}
}

func (c *codec) history(h *history) {
	c.flags(&h.unsure)
	c.int(&h.omitted)
	c.int(&h.startedAfter)
	c.shared(&h.missing)
	c.shared(&h.missingAt)
	c.shared(&h.breach)
	list(c, &h.violations, func(v *schemas.Violation) {
		c.text(&v.Event)
		c.shared((*string)(&v.Kind))
		c.shared(&v.Tool)
		c.shared(&v.Message)
	})
}
