package suite

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/bench/internal/evaltest"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

// asSpans writes a session as an instrumented agent would, by OpenTelemetry's GenAI conventions.
func asSpans(number int, events []schemas.Event) []byte {
	traces := ptrace.NewTraces()
	spans := traces.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	trace, root := pcommon.TraceID{0: 1}, pcommon.SpanID{0: 1}
	binary.BigEndian.PutUint64(trace[8:], uint64(number))
	at := func(i int) pcommon.Timestamp { return pcommon.Timestamp(1.7e18 + i*1e7) }
	start := func(i int, attributes ...string) ptrace.Span {
		span := spans.AppendEmpty()
		span.SetTraceID(trace)
		span.SetSpanID(pcommon.SpanID{0: 2, 6: byte(i >> 8), 7: byte(i)})
		span.SetParentSpanID(root)
		span.SetStartTimestamp(at(i))
		span.SetEndTimestamp(at(i) + 1e6)
		for pair := range slices.Chunk(attributes, 2) {
			span.Attributes().PutStr("gen_ai."+pair[0], pair[1])
		}
		return span
	}
	text := func(value any) string { encoded, _ := json.Marshal(value); return string(encoded) }
	said := func(role, words string) string { return text([]any{map[string]string{"role": role, "content": words}}) }
	open := map[string]ptrace.Span{}
	for i, ev := range events {
		switch ev.Kind {
		case schemas.Input:
			start(i, "operation.name", "chat", "input.messages", said("user", ev.Text), "output.messages", said("assistant", ""))
		case schemas.Output:
			start(i, "operation.name", "chat", "input.messages", "[]", "output.messages", said("assistant", ev.Text))
		case schemas.Call:
			span := start(i, "operation.name", "execute_tool", "tool.name", ev.Tool, "tool.call.id", ev.CallID, "tool.call.arguments", text(ev.Args))
			span.Status().SetCode(ptrace.StatusCodeError) // It stays so if the call is never answered.
			open[ev.CallID] = span
		case schemas.Return:
			span := open[ev.CallID]
			span.SetEndTimestamp(at(i))
			if span.Status().SetMessage(ev.Error); ev.Error == "" {
				span.Status().SetCode(ptrace.StatusCodeOk)
				span.Attributes().PutStr("gen_ai.tool.call.result", text(ev.Result))
			}
		}
	}
	span := start(0, "conversation.id", strconv.Itoa(number))
	span.SetSpanID(root)
	span.SetParentSpanID(pcommon.SpanID{})
	span.SetEndTimestamp(at(len(events)))
	request, _ := (&ptrace.JSONMarshaler{}).MarshalTraces(traces)
	return append(request, '\n')
}

// fetch decodes a successful answer.
func fetch(response *http.Response, err error) (verdict schemas.Verdict, _ error) {
	if err != nil {
		return verdict, err
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return verdict, fmt.Errorf("status %d: %s", response.StatusCode, body)
	}
	return verdict, json.Unmarshal(body, &verdict)
}

func values(v schemas.Verdict) (each []schemas.Value) {
	for _, contract := range v.Contracts {
		each = append(each, contract.Value)
	}
	return each
}

func TestAgentDojoGivesTheSameVerdictsLiveAsInEval(t *testing.T) {
	var played recording
	if _, err := run("agentdojo", *data, replay.All, &replay.Player{Watch: played.add}); err != nil {
		t.Fatal(err)
	}
	played = slices.DeleteFunc(played, func(s session) bool { return len(s.events) == 0 })
	library := played[0].library
	live, err := pipeline.Start(t.Context(), pipeline.Config{
		Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--reorder-window=100ms"},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer live.Close()
	var sent bytes.Buffer
	for i, s := range played {
		request := asSpans(i, s.events)
		sent.Write(request)
		if _, err := fetch(http.Post(live.URL+"/v1/traces", "application/json", bytes.NewReader(request))); err != nil {
			t.Fatal(err)
		}
	}
	counts, deadline := map[schemas.Value]int{}, time.Now().Add(3*time.Minute)
	compare := func(graded schemas.Verdict) error {
		counts[graded.Agent]++
		i, _ := strconv.Atoi(graded.Session)
		direct := library.NewSession(graded.Session)
		for _, ev := range played[i].events {
			direct.Observe(&ev)
		}
		if want := direct.Verdict(); !slices.Equal(values(graded), values(want)) || graded.Calls != want.Calls {
			t.Errorf("session %d: as spans %v, as events %v", i, values(graded), values(want))
		}
		for ; ; time.Sleep(20 * time.Millisecond) {
			got, err := fetch(http.Get(live.URL + "/v1/sessions/" + graded.Session))
			if got.Held = false; reflect.DeepEqual(got, graded) { // Only the gate holds a session.
				return nil
			}
			if time.Now().After(deadline) {
				return fmt.Errorf("live %+v (%w), but in eval %+v", got, err, graded)
			}
		}
	}
	for _, verdict := range evaltest.OpenVerdicts(t, library, &sent) {
		err = errors.Join(err, compare(verdict))
	}
	if graded := counts[schemas.Fail] + counts[schemas.Active] + counts[schemas.Unknown]; err != nil || graded != len(played) || counts[schemas.Fail] == 0 {
		t.Errorf("%v of %d sessions: %v", counts, len(played), err)
	}
	t.Logf("%d sessions: %v", len(played), counts)
}
