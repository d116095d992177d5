package partition

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

const rules = `version: 1
agent_context: [note]
contracts:
  - id: refund-after-check
    description: A refund needs a policy check.
    guarantee: G(Call(refund) -> O Ok(check))
  - id: two-mails
    guarantee: G(Cnt(mail) <= 2)
  - id: large-payment
    guarantee: G(Call(pay) -> Num(pay, amount) <= 500)
    on_violation: escalate
  - id: close-what-you-open
    guarantee: G(Call(open) -> F Call(close))
  - id: no-secrets
    assume: G(!OutHas(read, "SECRET"))
    guarantee: G(Cnt(read) <= 100)
`

var testLibraries = map[string]*monitor.Library{}

func library(source string) string {
	parsed, err := monitor.Parse("test.yaml", []byte(source))
	if err != nil {
		panic(err)
	}
	testLibraries[parsed.Digest()] = parsed
	return parsed.Digest()
}

var (
	first    = library(rules)
	stricter = library(strings.Replace(rules, "<= 500", "<= 5", 1) + "  - {id: one-ping, guarantee: G(Cnt(ping) <= 1)}\n")
	epoch    = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)
	defaults = protocol.Settings{}.WithDefaults()
)

// rig stands in for the log: it numbers messages, keeps the time and delivers moved spans.
type rig struct {
	*testing.T
	*Machine
	now      time.Time
	by       journal.Principal
	log      []journal.Message
	outcomes []schemas.Outcome
	notices  []report.Notice
	serial   int
}

func machineOn(t *testing.T, store *state.Store, cacheBytes int) *Machine {
	t.Helper()
	return machineUnder(t, journal.Semantics, store, cacheBytes)
}

func machineUnder(t *testing.T, semantics int, store *state.Store, cacheBytes int) *Machine {
	t.Helper()
	m, err := New(store, Config{Partitions: 1, Semantics: semantics, First: protocol.Activation{Library: first, Settings: defaults}, CacheBytes: cacheBytes,
		Library: fetchLibrary})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func fetchLibrary(digest string) (*monitor.Library, error) {
	if testLibraries[digest] == nil {
		return nil, protocol.ErrBadLibrary
	}
	return testLibraries[digest], nil
}

// storeFrom returns a store that holds a snapshot, or with none an empty store.
func storeFrom(t *testing.T, snapshot []byte) *state.Store {
	t.Helper()
	store := memoryStore(t)
	if snapshot != nil {
		if err := store.Import(bytes.NewReader(snapshot)); err != nil {
			t.Fatal(err)
		}
	}
	return store
}

func memoryStore(t *testing.T) *state.Store {
	t.Helper()
	store, err := state.Open("db", state.Options{InMemory: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func newRig(t *testing.T) *rig { return rigUnder(t, journal.Semantics) }

func rigUnder(t *testing.T, semantics int) *rig {
	return &rig{T: t, Machine: machineUnder(t, semantics, memoryStore(t), 1<<20), now: epoch}
}

func (r *rig) raw(data []byte) (answers []Reply) {
	r.Helper()
	r.now = r.now.Add(time.Millisecond)
	msg := journal.Message{Sequence: uint64(len(r.log) + 1), Time: r.now.UnixNano(), Data: data}
	r.log = append(r.log, msg)
	effects, err := r.Apply(msg)
	if err != nil {
		r.Fatal(err)
	}
	outcomes, err := outputs.Decode(encodeOutcomes(effects))
	if err != nil {
		r.Fatal(err)
	}
	r.outcomes, r.notices = append(r.outcomes, outcomes...), append(r.notices, effects.Notices...)
	return slices.Clone(effects.Answers)
}

func encodeOutcomes(effects *Effects) []byte {
	data := []byte{outputs.Version}
	for i := range effects.Outcomes {
		data = effects.Outcomes[i].Append(data)
	}
	return data
}

func (r *rig) send(kind journal.Kind, key string, body []byte) journal.Answer {
	r.Helper()
	record := journal.Record{Kind: kind, By: r.by, Key: key, Body: body}
	return r.raw(journal.AppendMessage(nil, "reply", journal.Entry{Token: 1, Record: record.Append(nil)}))[0].Answer
}

func (r *rig) wait(d time.Duration) {
	r.Helper()
	r.now = r.now.Add(d)
	for r.send(journal.Tick, "", nil); r.NextDue() <= r.now.UnixNano(); {
		r.send(journal.Tick, "", nil)
	}
}

func (r *rig) deliver() {
	records, last := r.Moving()
	for _, record := range records {
		r.send(record.Kind, record.Key, record.Body)
	}
	r.Delivered(last)
}

// post sends an event given as its fields after session, and gives it an id unless they start with one.
func (r *rig) post(session, fields string) journal.Answer {
	r.Helper()
	if r.serial++; !strings.HasPrefix(fields, `"id"`) {
		fields = fmt.Sprintf(`"id":"e%d",%s`, r.serial, fields)
	}
	return r.send(journal.Gate, session, fmt.Appendf(nil, `{"session":%q,%s}`, session, fields))
}

func call(tool, args string) string {
	return fmt.Sprintf(`"kind":"call","tool":%q,"args":%s`, tool, args)
}

func (r *rig) expect(action schemas.Action, fields string) schemas.Decision {
	r.Helper()
	decision := decoded[schemas.Decision](r.T, r.post("s", fields))
	if decision.Action != action {
		r.Fatalf("%s: got %+v, want %s", fields, decision, action)
	}
	return decision
}

func decoded[T any](t *testing.T, answer journal.Answer) (value T) {
	t.Helper()
	if err := answer.Err(); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(answer.Body, &value); err != nil {
		t.Fatal(err)
	}
	return value
}

func (r *rig) verdictOf(session string) schemas.Verdict {
	r.Helper()
	return decoded[schemas.Verdict](r.T, r.Answer(protocol.Question{Ask: protocol.AskVerdict, Tenant: r.by.Tenant, Key: session}))
}

func (r *rig) count(kind schemas.OutcomeType, reason string) (n int) {
	for _, outcome := range r.outcomes {
		if outcome.Type == kind && outcome.Reason == reason {
			n++
		}
	}
	return n
}

func (r *rig) switchTo(revision uint64, digest string) journal.Answer {
	body, _ := json.Marshal(protocol.Activation{Revision: revision, Library: digest})
	return r.send(journal.Activate, "", body)
}

func (r *rig) decideOn(id string, approve bool) journal.Answer {
	body, _ := json.Marshal(protocol.Resolution{Approve: approve})
	return r.send(journal.Resolve, id, body)
}

type toolSpan struct {
	session, tool, callID, args, result string
	failed                              bool
	trace, id, parent                   byte
	ago                                 time.Duration
}

func (r *rig) export(list ...toolSpan) {
	r.Helper()
	for _, record := range spanRecords(r.T, r.now, r.serial, list...) {
		r.send(record.Kind, record.Key, record.Body)
	}
	r.serial += len(list)
}

// spanRecords numbers the spans that have no id from serial on.
func spanRecords(t *testing.T, now time.Time, serial int, list ...toolSpan) (records []journal.Record) {
	t.Helper()
	traces := ptrace.NewTraces()
	all := traces.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	for i, s := range list {
		serial++
		span := all.AppendEmpty()
		span.SetTraceID(pcommon.TraceID{1, s.trace})
		span.SetSpanID(pcommon.SpanID{s.id})
		if s.id == 0 {
			span.SetSpanID(pcommon.SpanID{0, 1, byte(serial), byte(serial >> 8)})
		}
		span.SetParentSpanID(pcommon.SpanID{s.parent})
		start := now.Add(time.Duration(i)*time.Microsecond - s.ago)
		span.SetStartTimestamp(pcommon.NewTimestampFromTime(start))
		span.SetEndTimestamp(pcommon.NewTimestampFromTime(start.Add(500)))
		operation := "execute_tool"
		if s.tool == "" {
			operation = "invoke_agent"
		}
		for key, value := range map[string]string{
			"operation.name": operation, "conversation.id": s.session, "tool.name": s.tool,
			"tool.call.id": s.callID, "tool.call.arguments": s.args, "tool.call.result": s.result,
		} {
			if value != "" {
				span.Attributes().PutStr("gen_ai."+key, value)
			}
		}
		if s.failed {
			span.Status().SetCode(ptrace.StatusCodeError)
		}
	}
	reader, err := dialect.Options{}.Reader()
	if err != nil {
		t.Fatal(err)
	}
	batches, _ := reader.Read(traces)
	for _, batch := range batches {
		key := batch.Session
		if key == "" {
			key = batch.Trace.String()
		}
		body, _ := batch.AppendBinary(nil)
		records = append(records, journal.Record{Kind: journal.Spans, Key: key, Body: body})
	}
	return records
}

// settle lets every window close.
func (r *rig) settle() {
	r.deliver()
	r.wait(5 * defaults.ReorderWindow)
}
