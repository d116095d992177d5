package spans

import (
	"strconv"
	"testing"
	"time"
)

func TestLinkingSpansOfABatchAreNotCopiedToEverySession(t *testing.T) {
	const sessions = 200
	var batch []made
	for i := range sessions {
		batch = append(batch, made{2*i + 2, 1, i, i + 1, "SELECT", nil},
			made{2*i + 3, 1, i, i + 1, "execute_tool a", tool("a", conversation, strconv.Itoa(i), args, `{}`, result, `1`)})
	}
	r := newRig(t, Config{})
	var waiting Waiting
	copies := 0
	for _, request := range requests("", batch...) {
		batches, _ := r.reader.Read(request)
		for _, b := range batches {
			if b.Session != "" {
				r.deliver([]Batch{b})
				continue
			}
			for _, moved := range waiting.Add(time.Time{}, DefaultTiming, b) {
				copies += len(moved.Facts)
				r.deliver([]Batch{moved})
			}
		}
	}
	if copies == 0 || copies > (maxRelatives+1)*sessions {
		t.Errorf("%d copies of %d spans", copies, sessions)
	}
	r.wait(10*time.Second).expect(strconv.Itoa(sessions-1), "call a {}\nreturn a 1")
}

func TestEveryCallOfALongRunFindsItsHint(t *testing.T) {
	const turns = 3 * hintReach
	var run Batch
	for i := range int64(turns) {
		id := strconv.FormatInt(i, 10)
		run.Facts = append(run.Facts,
			Fact{Span: SpanID(2*i + 1), Start: 4 * i, End: 4*i + 1, Role: Model, Hints: []Hint{{Asked, Call{Tool: "tool" + id, ID: id}}}},
			Fact{Span: SpanID(2*i + 2), Start: 4*i + 2, End: 4*i + 3, Role: Tool, Call: Call{ID: id}})
	}
	var a Assembler
	a.Add(time.Time{}, DefaultTiming, run)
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
