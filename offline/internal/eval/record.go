package eval

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// A session on disk is its position, its result if it has ended, and its state,
// which is read only if the session goes on. It lives no longer than the process.

// isQuiet reports whether a contract's verdict says only that it is active.
func isQuiet(c *schemas.ContractVerdict) bool {
	return c.Value == schemas.Active && len(c.Violations) == 0 && c.Reason == "" && c.Omitted == 0 && c.StartedAfter == 0
}

// quietContracts is the library's part of a verdict with nothing to tell.
func quietContracts(library *monitor.Library) (quiet []schemas.ContractVerdict) {
	for _, c := range library.NewSession("").Verdict().Contracts {
		quiet = append(quiet, schemas.ContractVerdict{ID: c.ID, Value: schemas.Active, Violations: []schemas.Violation{}, Shadow: c.Shadow})
	}
	return quiet
}

// appendJSON appends a value that holds only text and numbers.
func appendJSON(b []byte, value any, present bool) []byte {
	var data []byte
	if present {
		data, _ = json.Marshal(value)
	}
	return wire.AppendBytes(b, data)
}

func readJSON(r *wire.Reader, into any) error {
	if data := r.Bytes(); len(data) > 0 {
		return json.Unmarshal(data, into)
	}
	return nil
}

func (s *session) encode(b []byte, withResult bool) ([]byte, error) {
	var result []byte
	if withResult && s.monitor.Ended() {
		result = encodeResult(s.result(true))
	}
	b = wire.AppendBytes(binary.AppendVarint(b, s.position), result)
	b = wire.AppendBytes(b, s.id)
	for _, number := range [...]int64{s.events, s.reached, s.late} {
		b = binary.AppendVarint(b, number)
	}
	for _, count := range s.unread {
		b = binary.AppendVarint(b, count)
	}
	b = binary.AppendUvarint(s.gated.append(b), uint64(len(s.seen)))
	for _, seen := range s.seen {
		b = appendJSON(binary.LittleEndian.AppendUint64(wire.AppendBytes(b, seen.id), seen.digest), seen.decision, seen.decision != nil)
	}
	return s.monitor.AppendBinary(appendJSON(b, s.notes, s.notes != nil))
}

// encodeResult leaves out the contracts that have nothing to tell, which are most.
func encodeResult(result *Result) []byte {
	b := make([]byte, 0, 160)
	for _, text := range [...]string{result.Session, string(result.Agent), string(result.Environment), result.Library, result.User} {
		b = wire.AppendBytes(b, text)
	}
	for _, number := range [...]int64{result.Calls, result.Tokens, result.Late} {
		b = binary.AppendVarint(b, number)
	}
	b = appendJSON(b, result.Unread, result.Unread != nil)
	b = appendJSON(b, result.Warnings, result.Warnings != nil)
	b = appendJSON(b, result.Notes, result.Notes != nil)
	for i := range result.Contracts {
		if !isQuiet(&result.Contracts[i]) {
			b = appendJSON(binary.AppendUvarint(b, uint64(i)), &result.Contracts[i], true)
		}
	}
	return b
}

// decodeResult returns nil for a session that was stored before its end.
func decodeResult(quiet []schemas.ContractVerdict, record []byte) (position int64, result *Result, err error) {
	r := wire.NewReader(record)
	position, stored := r.Int(), r.Bytes()
	if len(stored) == 0 {
		return position, nil, r.Err()
	}
	r = wire.NewReader(stored)
	result = &Result{Verdict: schemas.Verdict{
		Session: r.Text(), Agent: schemas.Value(r.Text()), Environment: schemas.Value(r.Text()), Library: r.Text(), User: r.Text(),
		Calls: r.Int(), Tokens: r.Int(), Late: r.Int(), Ended: true, Contracts: slices.Clone(quiet),
	}}
	for err = errors.Join(readJSON(r, &result.Unread), readJSON(r, &result.Warnings), readJSON(r, &result.Notes)); err == nil && r.More(); {
		err = readJSON(r, &result.Contracts[r.Uint()])
	}
	return position, result, errors.Join(err, r.Err())
}

func decodeSession(tenant *monitor.Tenant, ordinal int64, record []byte) (s *session, err error) {
	r := wire.NewReader(record)
	position, _ := r.Int(), r.Bytes()
	s = &session{position: position, id: r.Text(), events: r.Int(), reached: r.Int(), late: r.Int(), ordinal: ordinal, spilled: true}
	for i := range s.unread {
		s.unread[i] = r.Int()
	}
	s.gated.read(r)
	s.seen = make([]seenEvent, r.Count())
	for i := range s.seen {
		s.seen[i] = seenEvent{id: r.Text(), digest: r.Word()}
		if err := readJSON(r, &s.seen[i].decision); err != nil {
			return nil, err
		}
	}
	if err := readJSON(r, &s.notes); err != nil {
		return nil, err
	}
	s.monitor, err = tenant.Restore(r.Rest())
	return s, errors.Join(r.Err(), err)
}
