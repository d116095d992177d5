package spans

import (
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
)

const firstTrace = "00000000000000000000000000000001"

func TestLateSpanIsAppliedAndMarked(t *testing.T) {
	spans := requests("",
		made{1, 0, 5, 6, "", tool("refund", conversation, "s")},
		made{1, 0, 0, 1, "", tool("check", conversation, "s", inTrace, 2)})
	newRig(t, dialect.Config{}).send(spans[0]).wait(time.Second).expect("s", "").send(spans[1]).settle().
		expect("s", "call check ?\nreturn check ?\ncall refund ?\nreturn refund ?")
	r := newRig(t, dialect.Config{}).send(spans[0]).wait(3*time.Second).send(spans[1]).settle().
		expect("s", "call refund ?\nreturn refund ?\ncall check ? LATE\nreturn check ? LATE")
	if events := r.released["s"]; events[0].ID == events[2].ID {
		t.Errorf("spans of two traces share the event id %s", events[0].ID)
	}
}

func TestRootThatNeverComes(t *testing.T) {
	named := requests("", made{2, 1, 0, 1, "", tool("a", conversation, "s")})
	newRig(t, dialect.Config{}).send(named...).wait(7*time.Second).expect("s", "call a ?\nreturn a ?")

	r := newRig(t, dialect.Config{}).send(requests("", made{2, 1, 0, 1, "", tool("a")})...).wait(25*time.Second).expect(firstTrace, "")
	r.wait(15*time.Second).expect(firstTrace, "call a ?\nreturn a ?").wait(11 * time.Minute)
	if len(r.waiting) != 0 {
		t.Error("the trace is still held")
	}
}

func TestSessionNamedAfterTheWaitStillGetsItsSpans(t *testing.T) {
	spans := requests("", made{2, 1, 1, 2, "", tool("a")}, made{1, 0, 0, 3, "", attrs{"session.id": "s"}})
	newRig(t, dialect.Config{}).send(spans[0]).settle().send(spans[1]).settle().expect("s", "call a ?\nreturn a ?")
}

func TestTwoSessionsUnderOneRoot(t *testing.T) {
	spans := requests("",
		made{3, 2, 2, 3, "", tool("a")}, made{2, 1, 1, 4, "", attrs{"session.id": "s1"}},
		made{5, 4, 6, 7, "", tool("b")}, made{4, 1, 5, 8, "", attrs{"session.id": "s2"}}, made{1, 0, 0, 9, "batch", nil})
	newRig(t, dialect.Config{}).send(spans[:3]...).wait(10*time.Second).send(spans[3:]...).settle().
		expect("s1", "call a ?\nreturn a ?").expect("s2", "call b ?\nreturn b ?")
}

func TestTraceWithoutAgentSpansMakesNoSession(t *testing.T) {
	r := newRig(t, dialect.Config{}).send(requests("", made{1, 0, 0, 1, "GET /", attrs{"http.route": "/"}})...).settle()
	if len(r.assemblers)+len(r.waiting) != 0 {
		t.Errorf("kept %v and %v", r.assemblers, r.waiting)
	}
}

func TestSlowSubAgentKeepsItsDepth(t *testing.T) {
	r := newRig(t, dialect.Config{})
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
	newRig(t, dialect.Config{}).send(spans[0]).settle().send(spans[1]).settle().expect("s", "call a ?\nreturn a ?")
	newRig(t, dialect.Config{}).send(spans[1]).settle().send(spans[0]).settle().expect("s", "call a ?\nreturn a ?")
}

func TestSessionThatIsNeverQuiet(t *testing.T) {
	r := newRig(t, dialect.Config{})
	for i := range 30 {
		r.send(requests("", made{i + 2, 1, 2 * i, 2*i + 1, "", tool("a", conversation, "s")})...).wait(time.Second)
	}
	if during := len(r.released["s"]); during < 40 || len(r.settle().released["s"]) != 60 || strings.Contains(r.story("s"), "LATE") {
		t.Errorf("%d events while it ran, then:\n%s", during, r.story("s"))
	}
}

func TestStateIsBoundedAndNothingIsLost(t *testing.T) {
	const count = 10 * fact.MaxHeldFacts
	var (
		w      route.Waiting
		a      assemble.Assembler
		events int
		now    = time.Unix(1, 0)
	)
	for first := 0; first < count; first += 512 {
		batch := fact.Batch{Trace: fact.TraceID{1}}
		for i := first; i < first+512; i++ {
			batch.Facts = append(batch.Facts, fact.Fact{Span: fact.SpanID(i + 2), Parent: 1, Start: int64(i), End: int64(i), Role: fact.Tool, Call: fact.Call{Tool: "a"}})
		}
		for _, moved := range w.Add(now, fact.DefaultTiming, batch) {
			a.Add(now, fact.DefaultTiming, moved)
		}
		events += len(a.Release(now, fact.DefaultTiming))
	}
	for _, moved := range w.Flush() {
		a.Add(now, fact.DefaultTiming, moved)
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
	r := newRig(t, dialect.Config{})
	batches, _ := r.reader.Read(all[0])
	for _, batch := range batches {
		if data, _ := batch.AppendBinary(nil); len(data) > 768<<10 {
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
	r := newRig(t, dialect.Config{}).send(requests("",
		made{1, 2, 0, 9, "", tool("a")}, made{2, 1, 0, 9, "", tool("a")}, made{3, 3, 0, 9, "", chat(1)},
		made{4, 5, 0, 9, "", chat(1)}, made{5, 6, 0, 9, "", chat(1)}, made{6, 4, 0, 9, "", chat(1)})...).settle()
	if story := r.story(firstTrace); strings.Count(story, "call a") != 1 {
		t.Error(story)
	}
}
