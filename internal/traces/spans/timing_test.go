package spans

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

const firstTrace = "00000000000000000000000000000001"

func TestLateSpanIsAppliedAndMarked(t *testing.T) {
	spans := requests("",
		made{1, 0, 5, 6, "", tool("refund", conversation, "s")},
		made{1, 0, 0, 1, "", tool("check", conversation, "s", inTrace, 2)})
	newRig(t, Config{}).send(spans[0]).wait(time.Second).expect("s", "").send(spans[1]).settle().
		expect("s", "call check ?\nreturn check ?\ncall refund ?\nreturn refund ?")
	r := newRig(t, Config{}).send(spans[0]).wait(3*time.Second).send(spans[1]).settle().
		expect("s", "call refund ?\nreturn refund ?\ncall check ? LATE\nreturn check ? LATE")
	if events := r.released["s"]; events[0].ID == events[2].ID {
		t.Errorf("spans of two traces share the event id %s", events[0].ID)
	}
}

func TestRootThatNeverComes(t *testing.T) {
	named := requests("", made{2, 1, 0, 1, "", tool("a", conversation, "s")})
	newRig(t, Config{}).send(named...).wait(7*time.Second).expect("s", "call a ?\nreturn a ?")

	r := newRig(t, Config{}).send(requests("", made{2, 1, 0, 1, "", tool("a")})...).wait(25*time.Second).expect(firstTrace, "")
	if r.wait(15*time.Second).expect(firstTrace, "call a ?\nreturn a ?").wait(11 * time.Minute); len(r.waiting) != 0 {
		t.Error("the trace is still held")
	}
}

func TestSessionNamedAfterTheWaitStillGetsItsSpans(t *testing.T) {
	spans := requests("", made{2, 1, 1, 2, "", tool("a")}, made{1, 0, 0, 3, "", attrs{"session.id": "s"}})
	newRig(t, Config{}).send(spans[0]).settle().send(spans[1]).settle().expect("s", "call a ?\nreturn a ?")
}

func TestTwoSessionsUnderOneRoot(t *testing.T) {
	spans := requests("",
		made{3, 2, 2, 3, "", tool("a")}, made{2, 1, 1, 4, "", attrs{"session.id": "s1"}},
		made{5, 4, 6, 7, "", tool("b")}, made{4, 1, 5, 8, "", attrs{"session.id": "s2"}}, made{1, 0, 0, 9, "batch", nil})
	newRig(t, Config{}).send(spans[:3]...).wait(10*time.Second).send(spans[3:]...).settle().
		expect("s1", "call a ?\nreturn a ?").expect("s2", "call b ?\nreturn b ?")
}

func TestTraceWithoutAgentSpansMakesNoSession(t *testing.T) {
	r := newRig(t, Config{}).send(requests("", made{1, 0, 0, 1, "GET /", attrs{"http.route": "/"}})...).settle()
	if len(r.assemblers)+len(r.waiting) != 0 {
		t.Errorf("kept %v and %v", r.assemblers, r.waiting)
	}
}

func TestSlowSubAgentKeepsItsDepth(t *testing.T) {
	r := newRig(t, Config{})
	for i, request := range capture(t, "openai-agents-openinference.delegate") {
		r.send(request).wait(time.Duration(10-i) * time.Second)
	}
	if story := r.settle().story("s-delegate"); !matches(story, truth["s-delegate"]) {
		t.Error(story)
	}
}

func TestOuterSpanThatComesLaterDoesNotRepeatTheCall(t *testing.T) {
	spans := requests("",
		made{2, 1, 1, 2, "", tool("a", conversation, "s", "mcp.method.name", "tools/call")},
		made{1, 0, 0, 3, "", tool("a", conversation, "s")})
	newRig(t, Config{}).send(spans[0]).settle().send(spans[1]).settle().expect("s", "call a ?\nreturn a ?")
	newRig(t, Config{}).send(spans[1]).settle().send(spans[0]).settle().expect("s", "call a ?\nreturn a ?")
}

func TestSessionThatIsNeverQuiet(t *testing.T) {
	r := newRig(t, Config{})
	for i := range 30 {
		r.send(requests("", made{i + 2, 1, 2 * i, 2*i + 1, "", tool("a", conversation, "s")})...).wait(time.Second)
	}
	if during := len(r.released["s"]); during < 40 || len(r.settle().released["s"]) != 60 || strings.Contains(r.story("s"), "LATE") {
		t.Errorf("%d events while it ran, then:\n%s", during, r.story("s"))
	}
}

func TestStateIsBoundedAndNothingIsLost(t *testing.T) {
	const count = 10 * maxHeldFacts
	var (
		w      Waiting
		a      Assembler
		events int
		now    = time.Unix(1, 0)
	)
	for first := 0; first < count; first += 512 {
		batch := Batch{Trace: TraceID{1}}
		for i := first; i < first+512; i++ {
			batch.Facts = append(batch.Facts, Fact{Span: SpanID(i + 2), Parent: 1, Start: int64(i), End: int64(i), Role: Tool, Call: Call{Tool: "a"}})
		}
		for _, moved := range w.Add(now, DefaultTiming, batch) {
			a.Add(now, DefaultTiming, moved)
		}
		events += len(a.Release(now, DefaultTiming))
	}
	for _, moved := range w.Flush() {
		a.Add(now, DefaultTiming, moved)
	}
	events += len(a.Flush())
	waiting, _ := w.AppendBinary(nil)
	assembler, _ := a.AppendBinary(nil)
	if events != 2*count || len(waiting) > 512<<10 || len(assembler) > 512<<10 {
		t.Errorf("%d events of %d; %d and %d bytes kept", events, 2*count, len(waiting), len(assembler))
	}
}

func TestOversizedSpansFitBatchesAndEvents(t *testing.T) {
	long := strings.Repeat("é", 1<<20)
	big := tool(long, conversation, long, callID, "\xff", args, `{"a":"`+long+`"}`, result, long)
	all := requests("", made{1, 0, 0, 1, "", big}, made{2, 0, 1, 2, "", big})
	all[1].ResourceSpans().MoveAndAppendTo(all[0].ResourceSpans())
	r := newRig(t, Config{})
	batches, _ := r.reader.Read(all[0])
	for _, batch := range batches {
		if data, _ := batch.AppendBinary(nil); len(data) > maxBatchBytes {
			t.Errorf("a batch of %d bytes", len(data))
		}
	}
	session := batches[0].Session
	r.send(all[0]).settle().story(session)
	if events := r.released[session]; len(events) != 4 || events[0].Args != nil || !events[1].Partial {
		t.Errorf("%d events, or cut content taken as whole", len(events))
	}
}

func TestParentCycles(t *testing.T) {
	r := newRig(t, Config{}).send(requests("",
		made{1, 2, 0, 9, "", tool("a")}, made{2, 1, 0, 9, "", tool("a")}, made{3, 3, 0, 9, "", chat(1)},
		made{4, 5, 0, 9, "", chat(1)}, made{5, 6, 0, 9, "", chat(1)}, made{6, 4, 0, 9, "", chat(1)})...).settle()
	if story := r.story(firstTrace); strings.Count(story, "call a") != 1 {
		t.Error(story)
	}
}

var rewrite = flag.Bool("rewrite", false, "write the fixtures of the current stored format")

func TestStoredFormats(t *testing.T) {
	for _, format := range []int{legacyFormat, currentFormat} {
		t.Run(fmt.Sprint(format), func(t *testing.T) { testStoredFormat(t, format) })
	}
}

func testStoredFormat(t *testing.T, format int) {
	fixtures := fmt.Sprintf("testdata/v%d.", format)
	all := capture(t, "strands.delegate")
	if *rewrite && format == currentFormat {
		r := newRig(t, Config{}).send(all[:3]...).send(capture(t, "vercel-v6")[:2]...)
		batches, _ := r.reader.Read(all[3])
		batch, _ := batches[0].AppendBinary(nil)
		waiting, _ := r.waiting[batches[0].Trace.String()].AppendBinary(nil)
		assembler, _ := r.assemblers["s-good"].AppendBinary(nil)
		for name, data := range map[string][]byte{"batch": batch, "waiting": waiting, "assembler": assembler} {
			_ = os.WriteFile(fixtures+name, data, 0o644)
		}
	}
	var batch Batch
	waiting, assembler := new(Waiting), new(Assembler)
	for name, read := range map[string]func([]byte) error{
		"batch": batch.UnmarshalBinary, "waiting": waiting.UnmarshalBinary, "assembler": assembler.UnmarshalBinary,
	} {
		data, _ := os.ReadFile(fixtures + name)
		for cut := range data {
			if read(data[:cut]) == nil {
				t.Fatalf("%s cut at byte %d was accepted", name, cut)
			}
		}
		if err := read(append([]byte{9}, data[1:]...)); err == nil || !strings.Contains(err.Error(), "format 9") {
			t.Errorf("%s in a later format: %v", name, err)
		}
		if err := read(data); err != nil {
			t.Fatal(name, err)
		}
	}
	r := newRig(t, Config{})
	r.waiting[batch.Trace.String()], r.assemblers["s-good"] = waiting, assembler
	r.deliver([]Batch{batch})
	r.send(all[3], capture(t, "vercel-v6")[2]).settle()
	for _, session := range []string{"s-good", "s-delegate"} {
		if story := r.story(session); !matches(story, truth[session]) {
			t.Error(story)
		}
	}
}

func TestConfigFile(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeffsession_keys: [a]\r\ndialects:\r\n- {name: x, tool: t}": "",
		"session_key: [a]":                "session_key",
		"dialects: [{name: x, args: in}]": "dialects[0].tool is required",
		"":                                "empty",
	} {
		path := filepath.Join(t.TempDir(), "spans.yaml")
		_ = os.WriteFile(path, []byte(text), 0o600)
		if _, err := (Options{ConfigFile: path}).Reader(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

// FuzzStages checks that whatever a log holds gives valid events and can be stored.
func FuzzStages(f *testing.F) {
	reader, _ := NewReader(Config{})
	for _, c := range slices.Concat(dialectCases, emitterCases, unreadCases) {
		all := requests(c.scope, c.spans...)
		for _, request := range all[1:] {
			request.ResourceSpans().MoveAndAppendTo(all[0].ResourceSpans())
		}
		data, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(all[0])
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		request, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(data)
		if err != nil {
			return
		}
		r := newRig(t, Config{}).send(request).wait(45 * time.Second)
		for session := range r.released {
			r.story(session)
		}
		inspection := reader.Inspect()
		inspection.Add(request)
		inspection.Reports()
	})
}
