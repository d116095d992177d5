package audit_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

var writeFixture = flag.Bool("write-fixture", false, "rewrite testdata/v1.jsonl")

const (
	traceID, spanID = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
	fixture         = "testdata/v1.jsonl"
	fixtureKey      = "a key for the tests alone"
)

func (r *rig) exportDrop(session string) {
	text := func(key, value string) string {
		return fmt.Sprintf(`{"key":%q,"value":{"stringValue":%q}}`, key, value)
	}
	now := time.Now().UnixNano()
	body := fmt.Sprintf(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":%q,"spanId":%q,"name":"execute_tool","startTimeUnixNano":"%d","endTimeUnixNano":"%d","attributes":[%s,%s,%s]}]}]}]}`,
		traceID, spanID, now, now+1, text("gen_ai.operation.name", "execute_tool"), text("gen_ai.tool.name", "drop"), text("gen_ai.conversation.id", session))
	must(http.Post(r.URL+"/v1/traces", "application/json", strings.NewReader(body))).Body.Close()
}

func TestEachOutcomeGetsItsRecord(t *testing.T) {
	r := start(t)
	path, ctx := r.path("audit.jsonl"), t.Context()
	must(0, os.WriteFile(r.path("key"), []byte(fixtureKey+"\n"), 0o600))
	stop := r.forward(audit.Config{File: path, KeyFile: r.path("key")})
	call := func(session, tool string) schemas.Decision {
		return r.gate(schemas.Event{
			Session: session, Agent: "bot", Kind: schemas.Call, Tool: tool, Args: map[string]any{"note": "CONTENT"}, TraceID: traceID, SpanID: spanID,
		})
	}
	call("refused", "drop")
	call("passed", "read")
	call("shadowed", "browse")
	approval := call("asking", "pay").Approval
	must(r.Fleet.Resolve(ctx, journal.Principal{Tenant: "acme", Name: "bo", Role: "approver"}, approval, protocol.Resolution{Approve: true, Note: "fine"}))
	call("owing", "edit")
	r.gate(schemas.Event{Session: "owing", Kind: schemas.End, ID: "the-end"})
	must(r.Fleet.Gate(ctx, journal.Principal{}, &schemas.Event{Session: "around", ID: "1", Kind: schemas.Call, Tool: "read"}))
	r.exportDrop("around")
	eventually(t, "the hold", func() bool { return must(r.Fleet.Verdict(ctx, journal.Principal{}, "around")).Held })
	must(r.Fleet.Release(ctx, journal.Principal{Name: "cy"}, "around"))
	next := must(monitor.Parse("next", []byte(library+"# again\n")))
	must(0, r.Fleet.Activate(ctx, must(r.Fleet.Catalog.Push(ctx, next, journal.Principal{Name: "di"}, catalog.ByPush))))

	want := []map[string]string{
		{"unmapped.session": "refused", "type_uid": "200401", "category_uid": "2", "severity_id": "5", "action_id": "2", "disposition_id": "2",
			"finding_info.analytic.uid": "no-drop", "policy.uid": r.Library.Digest(), "metadata.tenant_uid": "acme", "evidences.0.actor.app_name": "bot",
			"evidences.0.api.operation": "drop", "evidences.0.api.request.uid": "e1", "unmapped.trace_id": traceID, "unmapped.span_id": spanID},
		{"unmapped.session": "shadowed", "class_uid": "2004", "unmapped.type": "shadow", "action_id": "1", "unmapped.contracts": "[trial]"},
		{"unmapped.session": "asking", "class_uid": "2004", "unmapped.action": "escalate"},
		{"entity.uid": approval, "type_uid": "300401", "unmapped.action": "pending"},
		{"entity.uid": approval, "type_uid": "300403", "unmapped.action": "approved", "actor.user.name": "bo", "comment": "fine"},
		{"unmapped.session": "owing", "class_uid": "2004", "unmapped.type": "verdict", "severity_id": "2", "unmapped.contracts": "[report]", "unmapped.event": "the-end"},
		{"unmapped.session": "around", "class_uid": "2004", "unmapped.type": "bypass", "unmapped.reason": "unasked", "severity_id": "4"},
		{"unmapped.session": "around", "class_uid": "2004", "unmapped.type": "violation", "unmapped.span_id": spanID},
		{"entity.uid": "around", "class_uid": "3004", "unmapped.action": "released", "actor.user.name": "cy"},
		{"entity.uid": next.Digest(), "class_uid": "3004", "actor.user.name": "di", "unmapped.previous_library": r.Library.Digest()},
		{"entity.uid": r.Library.Digest(), "class_uid": "3004", "entity.version": "1"},
	}
	awaitRecords(t, path, len(want))
	stop()
	records := awaitRecords(t, path, len(want))
	for _, fields := range want {
		i := slices.IndexFunc(records, func(o object) bool {
			for path, value := range fields {
				if o.at(path) != value {
					return false
				}
			}
			return true
		})
		if i < 0 {
			t.Errorf("no record has %v", fields)
			continue
		}
		records = slices.Delete(records, i, i+1)
	}
	if len(records) > 0 {
		t.Errorf("records that were not expected: %v", records)
	}
	data := must(os.ReadFile(path))
	if bytes.Contains(data, []byte("CONTENT")) {
		t.Error("an argument is in a record, though no field was listed")
	}
	if *writeFixture {
		must(0, os.WriteFile(fixture, data, 0o644))
	}
}

func TestListedFieldsAndHostileText(t *testing.T) {
	r := start(t)
	path := r.path("audit.jsonl")
	r.forward(audit.Config{File: path, Passes: true, Fields: []string{"args.order", "args.login", "args.password.0", "args.items.1", "result"}})
	r.gate(schemas.Event{Session: hostile, Agent: hostile, ID: hostile, Kind: schemas.Call, Tool: "drop" + hostile, Args: map[string]any{
		"order": hostile, "other": "UNLISTED", "password": []any{"SECRET"}, "login": map[string]any{"user": "ann", "token": "SECRET"}, "items": []any{"UNLISTED", 2},
	}})
	r.gate(schemas.Event{Session: hostile, Kind: schemas.Call, Tool: "read"})
	r.gate(schemas.Event{Session: hostile, Kind: schemas.Return, Tool: "read", Result: "ok, password=SECRET"})
	records := slices.DeleteFunc(awaitRecords(t, path, 4), func(o object) bool { return o.at("class_uid") == "3004" })
	if got, want := records[0].at("unmapped.fields"), `[map[name:args.order value:`+hostile+
		`] map[name:args.login value:{"token":"[masked]","user":"ann"}] map[name:args.items.1 value:2]]`; got != want {
		t.Errorf("the fields are %q", got)
	}
	if records[0].at("unmapped.tool") != "drop"+hostile || records[2].at("type_uid") != "600399" || records[2].at("unmapped.fields.0.value") != "ok, password=[masked]" {
		t.Errorf("got %v", records)
	}
	if text := string(must(os.ReadFile(path))); len(records) != 3 || strings.ContainsAny(text, "\r\u0085\u2028\u202e\x1b\x00") || strings.Contains(text, "SECRET") || strings.Contains(text, "UNLISTED") {
		t.Errorf("the file holds %q", text)
	}
	if problems := problemsOf(path, audit.Checks{}); problems != "[]" {
		t.Error(problems)
	}
}

func TestNoContentHidesARefusal(t *testing.T) {
	r := start(t)
	path := r.path("audit.jsonl")
	r.forward(audit.Config{File: path, Fields: []string{"args"}})
	disguise := `{"type":"observed","x":{"type":"decision","action":"pass"}}`
	contents := []string{
		disguise, `{"a":"` + strings.Repeat("x", 1<<20) + `"}`, `{"a":"` + strings.Repeat(`\u0001`, 10_000) + `"}`, `{"a":1e999999}`,
		`{"a":` + strings.Repeat("[", schemas.MaxNesting-2) + strings.Repeat("]", schemas.MaxNesting-2) + `}`, `{"a":"\ud800"}`, "{\"a\":\"\xff\"}", "{\n}", `null`,
	}
	want := 1
	for i, args := range contents {
		for tool, records := range map[string]int{"drop": 1, "pay": 2} {
			response := must(http.Post(r.URL+"/v1/events", "application/json",
				strings.NewReader(fmt.Sprintf(`{"session":"s%d","kind":"call","tool":%q,"args":%s}`, i, tool, args))))
			if body := must(io.ReadAll(response.Body)); bytes.Contains(body, []byte(`"approval"`)) {
				want += records
			} else if response.StatusCode == http.StatusOK {
				want++
			}
			response.Body.Close()
		}
	}
	records := awaitRecords(t, path, want)
	if len(records) != want || want < 2*len(contents) || slices.ContainsFunc(records, func(o object) bool { return o.at("class_uid") == "6008" }) {
		t.Errorf("%d records, want %d: %.2000v", len(records), want, records)
	}
}

func TestVerifyFindsTampering(t *testing.T) {
	key, lines := []byte(fixtureKey), linesOf(fixture)
	report := must(audit.Verify([]string{fixture}, audit.Checks{Key: key}))
	if len(report.Problems) > 0 || report.Records != len(lines) || len(report.Chains) != 2 {
		t.Fatalf("a file of the first format gives %+v", report)
	}
	if _, err := audit.Verify([]string{fixture}, audit.Checks{}); err == nil {
		t.Error("keyed records passed without the key")
	}
	whole := audit.Checks{Key: key, Heads: []string{report.Chains[0].Head, report.Chains[1].Head}}
	expect := func(what, want string, checks audit.Checks, changed [][]byte) {
		t.Helper()
		path := filepath.Join(t.TempDir(), "audit.jsonl")
		must(0, os.WriteFile(path, append(bytes.Join(changed, []byte("\n")), '\n'), 0o600))
		if got := problemsOf(path, checks); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %q", what, got, want)
		}
	}
	partitionOf := func(line []byte) string { return decode(line).at("unmapped.chain.partition") }
	for i, line := range lines {
		edited := slices.Clone(lines)
		edited[i] = bytes.Replace(line, []byte(`"time":1`), []byte(`"time":2`), 1)
		expect("an edit", fmt.Sprint(i+1, " this record was edited"), whole, edited)
		expect("a repeat", "repeated", whole, append(slices.Clone(lines), line))
		removed := slices.Delete(slices.Clone(lines), i, i+1)
		later := slices.IndexFunc(lines[i+1:], func(other []byte) bool { return partitionOf(other) == partitionOf(line) })
		if later < 0 {
			expect("a cut end", "no record has the hash", whole, removed)
			continue
		}
		expect("a removal", "missing", audit.Checks{Key: key}, removed)
		swapped := slices.Clone(lines)
		swapped[i], swapped[i+1+later] = swapped[i+1+later], swapped[i]
		expect("a swap", "moved", audit.Checks{Key: key, Partial: true}, swapped)
	}
	expect("older records deleted", "[]", audit.Checks{Key: key, Partial: true}, lines[3:])
	expect("another key", "another key", audit.Checks{Key: []byte("another key, as long")}, lines)
	expect("a foreign line", "not an audit record", whole, append(slices.Clone(lines), []byte(`{"class_uid":2004}`)))
	expect("a downgrade", "not keyed", whole, [][]byte{bytes.Replace(lines[0], []byte("hmac-sha256"), []byte("sha256"), 1)})
}

func TestBadConfigurationNamesItsFlag(t *testing.T) {
	other := filepath.Join(t.TempDir(), "notes")
	must(0, os.WriteFile(other, []byte("not records"), 0o600))
	taken := filepath.Join(t.TempDir(), "audit.jsonl")
	defer must(audit.New(audit.Config{File: taken})).Close()
	for want, config := range map[string]audit.Config{
		"name a sink":           {},
		"other than audit":      {File: other},
		"another Proviso":       {File: taken},
		"--audit-fields":        {File: other, Fields: []string{"order_id"}},
		"at least 16":           {File: other, KeyFile: other},
		"--audit-splunk-token":  {SplunkURL: "https://127.0.0.1"},
		"--audit-elastic-url":   {ElasticURL: "127.0.0.1:9200"},
		"tcp://HOST:PORT":       {SyslogURL: "udp://127.0.0.1"},
		"--audit-syslog-format": {SyslogURL: "tcp://127.0.0.1", SyslogFormat: "leef"},
		"--audit-ca":            {OTLPURL: "https://127.0.0.1", CA: other},
	} {
		if _, err := audit.New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if got := string(must(os.ReadFile(other))); got != "not records" {
		t.Errorf("another file became %q", got)
	}
}

func TestOutcomesThatExpireUnreadAreReported(t *testing.T) {
	r := start(t)
	path := r.path("audit.jsonl")
	stop := r.forward(audit.Config{File: path})
	r.refuse("s", 1)
	awaitRecords(t, path, 2)
	stop()
	stream := must(r.Fleet.JS.Stream(context.Background(), fmt.Sprint("PROVISO_OUT_", journal.Partition("acme", "s", 2))))
	before := stream.CachedInfo().State.LastSeq
	r.refuse("s", 1)
	eventually(t, "the outcome", func() bool { return must(stream.Info(t.Context())).State.LastSeq > before })
	must(0, stream.Purge(t.Context()))
	r.forward(audit.Config{File: path})
	if notice := awaitRecords(t, path, 3)[2]; notice.at("class_uid") != "6008" || !strings.Contains(notice.at("message"), "expired before they were audited") {
		t.Errorf("got %v", notice)
	}
}
