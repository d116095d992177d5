package partition

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

func (s *session) numbers() [9]*int64 {
	return [...]*int64{&s.first, &s.last, &s.gatedSince, &s.lastSpans, &s.timer, &s.events, &s.refusals, &s.violations, &s.late}
}

// append takes the monitor's stored form, which comes last.
func (s *session) append(b, monitor []byte) ([]byte, error) {
	flags := s.flags
	if s.pages > 0 {
		flags |= hasPages
	}
	if s.user != "" || s.opener != "" || s.isParked() || s.spanSender.Bound() || len(s.denials) > 0 {
		flags |= hasMore
	}
	b = binary.AppendUvarint(wire.AppendBytes(b, s.agent), flags)
	for _, n := range s.numbers() {
		b = binary.AppendVarint(b, *n)
	}
	b = wire.AppendTexts(binary.AppendUvarint(b, s.notices), s.heldBy)
	b = binary.AppendUvarint(b, uint64(len(s.approvals)))
	for _, open := range s.approvals {
		b = append(wire.AppendBytes(b, open.id), open.call[:]...)
	}
	b = appendPrincipal(s.history.append(b), s.spanSender)
	if flags&hasMore != 0 {
		b = s.appendMore(b)
	}

	var assembler []byte
	if s.assembler != nil {
		var err error
		if assembler, err = s.assembler.AppendBinary(nil); err != nil {
			return b, err
		}
	}
	if b = wire.AppendBytes(b, assembler); s.pages > 0 {
		b = binary.AppendUvarint(b, uint64(s.pages))
	}
	return append(b, monitor...), nil
}

func decodeSession(key, data []byte) (*session, error) {
	r := wire.NewReader(data)
	s := &session{key: string(key), agent: r.Text(), flags: r.Uint()}
	s.tenant, s.id = splitTenantKey(key)
	for _, n := range s.numbers() {
		*n = r.Int()
	}
	s.notices, s.heldBy = r.Uint(), r.Texts()
	for range r.Count() {
		open := openApproval{id: r.Text()}
		copy(open.call[:], r.Take(uint64(len(open.call))))
		s.approvals = append(s.approvals, open)
	}
	s.history.read(r)
	s.spanSender = readPrincipal(r, s.tenant)
	var err error
	if s.flags&hasMore != 0 {
		s.flags &^= hasMore
		err = s.readMore(r)
	}

	assembler := r.Bytes()
	if s.flags&hasPages != 0 {
		s.flags, s.pages = s.flags&^hasPages, int(r.Uint())
	}
	s.saved = r.Rest()
	if err = cmp.Or(r.Err(), err); err == nil && len(assembler) > 0 {
		s.assembler = new(assemble.Assembler)
		err = s.assembler.UnmarshalBinary(assembler)
	}
	if err != nil {
		return nil, fmt.Errorf("the stored state of session %q cannot be read: %w", s.id, err)
	}
	return s, nil
}

func (s *session) appendMore(b []byte) []byte {
	b = appendBond(wire.AppendBytes(wire.AppendBytes(b, s.user), s.opener), s.spanSender)
	b = binary.AppendUvarint(b, uint64(len(s.denials)))
	for _, d := range s.denials {
		b = append(wire.AppendBytes(b, d.note), d.call[:]...)
	}
	if b = wire.AppendFlag(b, s.isParked()); !s.isParked() {
		return b
	}

	b = binary.AppendUvarint(s.line.append(s.parked.append(b)), uint64(len(s.released)))
	for i := range s.released {
		b = appendReleased(b, &s.released[i])
	}
	return b
}

func (s *session) readMore(r *wire.Reader) (err error) {
	s.user, s.opener = r.Text(), r.Text()
	readBond(r, &s.spanSender)
	for range r.Count() {
		d := denial{note: r.Text()}
		copy(d.call[:], r.Take(uint64(len(d.call))))
		s.denials = append(s.denials, d)
	}
	if !r.Flag() {
		return nil
	}

	s.parked, err = readParked(r)
	s.line = readLine(r)
	for range r.Count() {
		s.released = append(s.released, readReleased(r))
	}
	return err
}

func appendBond(b []byte, p journal.Principal) []byte {
	return wire.AppendFlag(wire.AppendBytes(b, p.User), p.Confined)
}

func readBond(r *wire.Reader, p *journal.Principal) { p.User, p.Confined = r.Text(), r.Flag() }

func appendPrincipal(b []byte, p journal.Principal) []byte {
	return wire.AppendBytes(wire.AppendBytes(wire.AppendBytes(b, p.Name), p.Role), p.Agent)
}

func readPrincipal(r *wire.Reader, tenant string) journal.Principal {
	return journal.Principal{Tenant: tenant, Name: r.Text(), Role: r.Text(), Agent: r.Text()}
}
