// Package outputs publishes a partition's outcomes to JetStream exactly once,
// and reads them back. Each partition has a stream of its own:
//
//	message = version(1) { varint(log time) uvarint(index) text(outcome in JSON) }
package outputs

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// Version is the first byte of every message.
const Version = 1

const (
	// MaxContentBytes is the most of an event's arguments, result or text that an outcome carries.
	MaxContentBytes = 64 << 10
	// maxOutcomeBytes keeps any one outcome well inside NATS's default payload limit.
	maxOutcomeBytes = 256 << 10
)

// Stream names a partition's stream of outcomes.
func Stream(partition int) string { return "PROVISO_OUT_" + strconv.Itoa(partition) }

// Subject is where a partition's outcomes are published.
func Subject(partition int) string { return "proviso.out." + strconv.Itoa(partition) }

// Mark orders what a partition derives from its log: by the log time of the
// message, which only rises, and then by index within the message.
type Mark struct {
	Time  int64  `json:"time"`
	Index uint64 `json:"index"`
}

// After reports whether m comes later than other.
func (m Mark) After(other Mark) bool {
	return m.Time > other.Time || m.Time == other.Time && m.Index > other.Index
}

// Item is an outcome on its way to the stream.
type Item struct {
	schemas.Outcome
	Mark Mark `json:"-"`
	// EventJSON, when set, is Event as it was received, which saves encoding it again.
	EventJSON []byte `json:"-"`
}

// WithoutContent returns the event less its arguments, result, text and context values.
func WithoutContent(event *schemas.Event) *schemas.Event {
	if event == nil {
		return nil
	}
	bare := *event
	bare.Args, bare.Result, bare.Text, bare.Set, bare.Grant, bare.Revoke = nil, nil, "", nil, nil, nil
	if bare.Error != "" {
		bare.Error = "error"
	}
	bare.Partial = bare.Kind != schemas.End || event.Partial
	return &bare
}

// JSON encodes the outcome, leaving out what is too large to carry.
func (i *Item) JSON() []byte {
	outcome, event := i.Outcome, i.EventJSON
	if outcome.Event != nil && event == nil {
		event, _ = outcome.Event.MarshalJSON() // One that does not encode goes without its content.
	}
	if outcome.Event != nil && (event == nil || len(event) > MaxContentBytes) {
		event, _ = WithoutContent(outcome.Event).MarshalJSON()
	}
	outcome.Event = nil
	if outcome.Approval != nil && len(outcome.Approval.Args) > MaxContentBytes {
		approval := *outcome.Approval
		approval.Args, outcome.Approval = nil, &approval
	}
	data, _ := json.Marshal(&outcome) // Only text, numbers and valid JSON are left in it.
	for _, shorten := range []func(*schemas.Outcome){dropViolations, dropExplanations} {
		if len(data)+len(event) > maxOutcomeBytes {
			shorten(&outcome)
			data, _ = json.Marshal(&outcome)
		}
	}
	if event != nil {
		data = slices.Concat(data[:len(data)-1], []byte(`,"event":`), event, []byte("}"))
	}
	return data
}

func dropViolations(outcome *schemas.Outcome) {
	if outcome.Verdict == nil {
		return
	}
	verdict := *outcome.Verdict
	verdict.Contracts = slices.Clone(verdict.Contracts)
	for i := range verdict.Contracts {
		c := &verdict.Contracts[i]
		c.Omitted, c.Violations = c.Omitted+int64(len(c.Violations)), []schemas.Violation{}
	}
	outcome.Verdict = &verdict
}

func dropExplanations(outcome *schemas.Outcome) {
	const most = 20
	outcome.Message, outcome.Findings, outcome.Approval = fmt.Sprintf("%.1000s", outcome.Message), nil, nil
	outcome.Contracts = outcome.Contracts[:min(most, len(outcome.Contracts))]
	if outcome.Verdict != nil {
		outcome.Verdict.Contracts = []schemas.ContractVerdict{}
	}
}

// Append appends the item as one entry of a message.
func (i *Item) Append(b []byte) []byte {
	b = binary.AppendUvarint(binary.AppendVarint(b, i.Mark.Time), i.Mark.Index)
	if start := len(b); i.isPlain() {
		b = i.appendPlain(b)
		if len(b)-start <= MaxContentBytes {
			var length [binary.MaxVarintLen32]byte
			return slices.Insert(b, start, binary.AppendUvarint(length[:0], uint64(len(b)-start))...)
		}
		b = b[:start]
	}
	return wire.AppendBytes(b, i.JSON())
}

// entry is one encoded outcome.
type entry struct {
	mark Mark
	json []byte
}

func readEntry(r *wire.Reader) entry {
	return entry{mark: Mark{Time: r.Int(), Index: r.Uint()}, json: r.Bytes()}
}

func readMessage(data []byte) ([]entry, error) {
	r := wire.NewReader(data)
	if version := r.Byte(); version != Version {
		return nil, fmt.Errorf("outputs of format %d, and this release reads format %d", version, Version)
	}
	var entries []entry
	for r.More() {
		entries = append(entries, readEntry(r))
	}
	return entries, r.Err()
}
