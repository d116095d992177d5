package spans

import (
	"strconv"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
)

func TestLinkingSpansOfABatchAreNotCopiedToEverySession(t *testing.T) {
	// mostCopies is how many sessions may get a copy of one linking span.
	const sessions, mostCopies = 200, 16
	var batch []made
	for i := range sessions {
		batch = append(batch, made{2*i + 2, 1, i, i + 1, "SELECT", nil},
			made{2*i + 3, 1, i, i + 1, "execute_tool a", tool("a", conversation, strconv.Itoa(i), args, `{}`, result, `1`)})
	}
	r := newRig(t, dialect.Config{})
	var waiting route.Waiting
	copies := 0
	for _, request := range requests("", batch...) {
		batches, _ := r.reader.Read(request)
		for _, b := range batches {
			if b.Session != "" {
				r.deliver([]fact.Batch{b})
				continue
			}
			for _, moved := range waiting.Add(time.Time{}, fact.DefaultTiming, b) {
				copies += len(moved.Facts)
				r.deliver([]fact.Batch{moved})
			}
		}
	}
	if copies == 0 || copies > (mostCopies+1)*sessions {
		t.Errorf("%d copies of %d spans", copies, sessions)
	}
	r.wait(10*time.Second).expect(strconv.Itoa(sessions-1), "call a {}\nreturn a 1")
}

func TestEveryCallOfALongRunFindsItsHint(t *testing.T) {
	const turns = 3 * fact.HintReach
	var run fact.Batch
	for i := range int64(turns) {
		id := strconv.FormatInt(i, 10)
		run.Facts = append(run.Facts,
			fact.Fact{Span: fact.SpanID(2*i + 1), Start: 4 * i, End: 4*i + 1, Role: fact.Model, Hints: []fact.Hint{{Source: fact.Asked, Call: fact.Call{Tool: "tool" + id, ID: id}}}},
			fact.Fact{Span: fact.SpanID(2*i + 2), Start: 4*i + 2, End: 4*i + 3, Role: fact.Tool, Call: fact.Call{ID: id}})
	}
	var a assemble.Assembler
	a.Add(time.Time{}, fact.DefaultTiming, run)
	named := 0
	for _, e := range a.Flush() {
		if e.Kind == "call" && e.Tool == "tool"+e.CallID {
			named++
		}
	}
	if named != turns {
		t.Errorf("%d of %d calls got their names", named, turns)
	}
}
