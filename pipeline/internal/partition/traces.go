package partition

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

// trace is the spans that wait, under their trace id, to learn their session.
type trace struct {
	timer   int64
	sender  journal.Principal
	waiting route.Waiting
}

func (m *Machine) takeSpans(record *journal.Record) error {
	var batch fact.Batch
	if err := batch.UnmarshalBinary(record.Body); err != nil {
		return err
	}
	if batch.Session != "" {
		return m.assemble(record, batch)
	}
	key := waitingKeyOf(record)
	t, err := m.loadTrace(key)
	if err != nil {
		return err
	}
	t.sender = record.By
	return m.settleTrace(key, t, t.waiting.Add(m.Now(), m.timing(), batch))
}

// waitingKeyOf keeps a bound sender's spans apart, so that no other's can send them to a session.
func waitingKeyOf(record *journal.Record) []byte {
	key := tenantKey(waitingKey, record.By.Tenant, record.Key)
	if record.By.Bound() {
		key = append(appendBond(append(key, 0), record.By), record.By.Name...)
	}
	return key
}

func (m *Machine) traceDue(key []byte) error {
	t, err := m.loadTrace(key)
	if err != nil {
		return err
	}
	t.timer = 0
	return m.settleTrace(key, t, t.waiting.Release(m.Now(), m.timing()))
}

func (m *Machine) loadTrace(key []byte) (*trace, error) {
	data := m.store.Get(key)
	if data == nil {
		return new(trace), nil
	}
	tenant, name := splitTenantKey(key)
	r := wire.NewReader(data)
	t := &trace{timer: r.Int(), sender: readPrincipal(r, tenant)}
	if _, bond, bound := strings.Cut(name, "\x00"); bound {
		readBond(wire.NewReader([]byte(bond)), &t.sender)
	}
	return t, errors.Join(r.Err(), t.waiting.UnmarshalBinary(r.Rest()))
}

// settleTrace sends batches on their way, and stores or drops what is left.
func (m *Machine) settleTrace(key []byte, t *trace, moving []fact.Batch) error {
	for i := range moving {
		body, err := moving[i].AppendBinary(nil)
		if err != nil {
			return err
		}
		m.post(journal.Record{Kind: journal.Moved, By: t.sender, Key: moving[i].Session, Body: body})
	}
	deadline := t.waiting.Deadline(m.timing())
	if deadline.IsZero() {
		m.store.Delete(timerKeyOf(t.timer, string(key)))
		m.store.Delete(key)
		return nil
	}
	m.moveTimer(&t.timer, deadline.UnixNano(), string(key))
	var err error
	if m.scratch, err = t.waiting.AppendBinary(appendPrincipal(binary.AppendVarint(m.scratch[:0], t.timer), t.sender)); err == nil {
		m.store.Set(key, m.scratch)
	}
	return err
}

func (m *Machine) takeMoved(record *journal.Record) error {
	opened, err := m.openEnvelope(record)
	if opened == nil {
		return err
	}
	var batch fact.Batch
	if err := batch.UnmarshalBinary(opened.Body); err != nil {
		return err
	}
	opened.Kind = journal.Spans // That is all it is, should it have to wait.
	return m.assemble(opened, batch)
}
