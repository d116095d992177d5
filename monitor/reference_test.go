package monitor_test

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/schemas"
)

// This file evaluates formulas straight from the definitions in
// docs/language.md. It shares nothing with the engine, not even the parser.

type trace []schemas.Event

type term struct {
	op   string
	p, q *term
	atom func(trace, int) bool
}

func (f *term) String() string {
	switch {
	case f.p == nil:
		return f.op
	case f.q == nil:
		return fmt.Sprintf("%s(%s)", f.op, f.p)
	}
	return fmt.Sprintf("(%s %s %s)", f.p, f.op, f.q)
}

// holds evaluates f at position i, which is outside only the empty trace.
func (f *term) holds(t trace, i int) bool {
	some := func(from, to int, test func(int) bool) bool {
		for j := max(from, 0); j < min(to, len(t)); j++ {
			if test(j) {
				return true
			}
		}
		return false
	}
	p := func(j int) bool { return f.p.holds(t, j) }
	q := func(j int) bool { return f.q.holds(t, j) }
	notP := func(j int) bool { return !p(j) }
	call := func(j int) bool { return t[j].Kind == schemas.Call }
	until := func() bool { return some(i, len(t), func(j int) bool { return q(j) && !some(i, j, notP) }) }
	nextCall := func() bool {
		return some(i+1, len(t), func(j int) bool { return call(j) && !some(i+1, j, call) && p(j) })
	}
	switch f.op {
	case "true":
		return true
	case "false":
		return false
	case "!":
		return !p(i)
	case "&":
		return p(i) && q(i)
	case "|":
		return p(i) || q(i)
	case "->":
		return !p(i) || q(i)
	case "<->":
		return p(i) == q(i)
	case "G":
		return !some(i, len(t), notP)
	case "F":
		return some(i, len(t), p)
	case "U":
		return until()
	case "W":
		return until() || !some(i, len(t), notP)
	case "X":
		return nextCall()
	case "WX":
		return nextCall() || !some(i+1, len(t), call)
	case "Next":
		return i+1 < len(t) && p(i+1)
	case "O":
		return some(0, i+1, p)
	case "H":
		return !some(0, i+1, notP)
	case "S":
		return some(0, i+1, func(j int) bool { return q(j) && !some(j+1, i+1, notP) })
	case "Y":
		return some(0, i, func(j int) bool { return call(j) && !some(j+1, i, call) && p(j) })
	}
	return i < len(t) && f.atom(t, i)
}

func is(ev schemas.Event, kind schemas.Kind, tools ...string) bool {
	return ev.Kind == kind && (tools == nil || slices.Contains(tools, ev.Tool))
}

func onEvent(text string, test func(schemas.Event) bool) *term {
	return &term{op: text, atom: func(t trace, i int) bool { return test(t[i]) }}
}

func onPrefix(text string, test func(t trace, now time.Time) bool) *term {
	return &term{op: text, atom: func(t trace, i int) bool { return test(t[:i+1], t[i].Time) }}
}

func total(t trace, amount func(schemas.Event) int) (sum int) {
	for _, ev := range t {
		sum += amount(ev)
	}
	return sum
}

func calls(t trace, tool string, after time.Time) int {
	return total(t, func(ev schemas.Event) int {
		if is(ev, schemas.Call, tool) && ev.Time.After(after) {
			return 1
		}
		return 0
	})
}

func count(t trace, test func(schemas.Event) bool) int {
	return len(slices.DeleteFunc(slices.Clone(t), func(ev schemas.Event) bool { return !test(ev) }))
}

func last(t trace, test func(schemas.Event) bool) int {
	for i, ev := range slices.Backward(t) {
		if test(ev) {
			return i
		}
	}
	return -1
}

// answers gives the return of each call of a that has one, by the call's place. They come in order.
func answers(t trace) map[int]schemas.Event {
	answered, open := map[int]schemas.Event{}, []int{}
	for i, ev := range t {
		if is(ev, schemas.Call, "a") {
			open = append(open, i)
		} else if ev.Kind == schemas.Return && len(open) > 0 {
			answered[open[0]], open = ev, open[1:]
		}
	}
	return answered
}

var (
	environmentAtoms = []*term{
		onEvent("Ok(a)", func(ev schemas.Event) bool { return is(ev, schemas.Return, "a") && ev.Error == "" }),
		onEvent("Failed(a)", func(ev schemas.Event) bool { return is(ev, schemas.Return, "a") && ev.Error != "" }),
		onEvent(`In("yes")`, func(ev schemas.Event) bool { return is(ev, schemas.Input) && strings.Contains(ev.Text, "yes") }),
	}
	// freeAtoms take, over the letters, every combination that kind and tool allow.
	freeAtoms = append([]*term{
		onEvent("Call(a)", func(ev schemas.Event) bool { return is(ev, schemas.Call, "a") }),
		onEvent("Call(b)", func(ev schemas.Event) bool { return is(ev, schemas.Call, "b") }),
		onEvent("Call([a, b])", func(ev schemas.Event) bool { return is(ev, schemas.Call, "a", "b") }),
		onEvent("Call(*)", func(ev schemas.Event) bool { return is(ev, schemas.Call) }),
		onEvent("Num(a, n) <= 1", func(ev schemas.Event) bool { return is(ev, schemas.Call, "a") && ev.Args["n"].(int) <= 1 }),
	}, environmentAtoms...)
	allAtoms = append([]*term{
		onPrefix("Cnt(a) <= 1", func(t trace, _ time.Time) bool { return calls(t, "a", time.Time{}) <= 1 }),
		onPrefix("Cnt(a) > Cnt(b)", func(t trace, _ time.Time) bool { return calls(t, "a", time.Time{}) > calls(t, "b", time.Time{}) }),
		onPrefix("Cnt(b, 3s) == 1", func(t trace, now time.Time) bool { return calls(t, "b", now.Add(-3*time.Second)) == 1 }),
		onPrefix("Sum(a, n) < 4", func(t trace, _ time.Time) bool {
			return total(t, func(ev schemas.Event) int {
				n, _ := ev.Args["n"].(int)
				return n
			}) < 4
		}),
		onPrefix("Run(a) >= 2", func(t trace, _ time.Time) bool {
			only := slices.DeleteFunc(slices.Clone(t), func(ev schemas.Event) bool { return ev.Kind != schemas.Call })
			return len(only) >= 2 && only[len(only)-1].Tool == "a" && only[len(only)-2].Tool == "a"
		}),
		onPrefix("Since(Call(b)) > 2", func(t trace, now time.Time) bool {
			return !slices.ContainsFunc(t, func(ev schemas.Event) bool { return is(ev, schemas.Call, "b") && now.Sub(ev.Time) <= 2*time.Second })
		}),
		onPrefix("Since(!Call(a)) < 2", func(t trace, now time.Time) bool {
			return slices.ContainsFunc(t, func(ev schemas.Event) bool { return !is(ev, schemas.Call, "a") && now.Sub(ev.Time) < 2*time.Second })
		}),
		onPrefix("Count(Ok(a) | Call(b), 4s) <= 1", func(t trace, now time.Time) bool {
			return count(t, func(ev schemas.Event) bool {
				return now.Sub(ev.Time) < 4*time.Second && (is(ev, schemas.Call, "b") || is(ev, schemas.Return, "a") && ev.Error == "")
			}) <= 1
		}),
		onPrefix("CountSince(!Call(b), Failed(a)) >= 2", func(t trace, _ time.Time) bool {
			since := t[last(t, func(ev schemas.Event) bool { return ev.Error != "" })+1:]
			return count(since, func(ev schemas.Event) bool { return !is(ev, schemas.Call, "b") }) >= 2
		}),
		onPrefix("Total(Num(a, n) > 1, 3 * Num(a, n) - Cnt(b)) < 7", func(t trace, _ time.Time) bool {
			sum := 0
			for i, ev := range t {
				if is(ev, schemas.Call, "a") && ev.Args["n"].(int) > 1 {
					sum += 3*ev.Args["n"].(int) - calls(t[:i], "b", time.Time{})
				}
			}
			return sum < 7
		}),
		onPrefix("Surely(Last(Num(a, n)) == 2)", func(t trace, _ time.Time) bool {
			i := last(t, func(ev schemas.Event) bool { return is(ev, schemas.Call, "a") })
			return i >= 0 && t[i].Args["n"] == 2
		}),
		onPrefix("Repeats(a) == 2", func(t trace, _ time.Time) bool {
			this := t[len(t)-1]
			return is(this, schemas.Call, "a") && count(t, func(ev schemas.Event) bool { return is(ev, schemas.Call, "a") && ev.Args["n"] == this.Args["n"] }) == 2
		}),
		onPrefix("Open(a) == 1", func(t trace, _ time.Time) bool { return calls(t, "a", time.Time{})-len(answers(t)) == 1 }),
		onPrefix("Spent(a, n, 5s) <= 2", func(t trace, now time.Time) bool {
			sum, answered := 0, answers(t)
			for i, ev := range t {
				if is(ev, schemas.Call, "a") && now.Sub(ev.Time) < 5*time.Second && answered[i].Error == "" {
					sum += ev.Args["n"].(int)
				}
			}
			return sum <= 2
		}),
		onEvent(`OutIs(a, "**", done)`, func(ev schemas.Event) bool { return ev.Result == "done" }),
		onPrefix(`During("Sun 01:46-01:47", UTC)`, func(_ trace, now time.Time) bool { return now.UTC().Minute() == 46 }),
	}, freeAtoms...)

	letters = trace{
		{Kind: schemas.Call, Tool: "a", Args: map[string]any{"n": 1}},
		{Kind: schemas.Call, Tool: "a", Args: map[string]any{"n": 2}},
		{Kind: schemas.Call, Tool: "b", Args: map[string]any{}},
		{Kind: schemas.Call, Tool: "c", Args: map[string]any{}},
		{Kind: schemas.Return, Tool: "a", Result: "done"},
		{Kind: schemas.Return, Tool: "a", Error: "broken"},
		{Kind: schemas.Input, Text: "yes"},
		{Kind: schemas.Output, Text: "hello"},
	}
)

func drawFormula(t *rapid.T, atoms []*term, depth int) *term {
	unary, binary := strings.Fields("! G G F X WX Next O H Y"), strings.Fields("& | -> -> <-> U W S")
	switch shape := rapid.IntRange(0, 19).Draw(t, "shape"); {
	case shape == 19:
		return &term{op: rapid.SampledFrom([]string{"true", "false"}).Draw(t, "constant")}
	case depth == 0 || shape > 16:
		return rapid.SampledFrom(atoms).Draw(t, "atom")
	case shape%2 == 0:
		return &term{op: rapid.SampledFrom(unary).Draw(t, "op"), p: drawFormula(t, atoms, depth-1)}
	}
	return &term{op: rapid.SampledFrom(binary).Draw(t, "op"), p: drawFormula(t, atoms, depth-1), q: drawFormula(t, atoms, depth-1)}
}

func drawTrace(t *rapid.T, longest int) trace {
	events, now := make(trace, rapid.IntRange(0, longest).Draw(t, "length")), time.Unix(1e9+15, 0)
	for i := range events {
		now = now.Add(time.Duration(rapid.IntRange(0, 2).Draw(t, "seconds")) * time.Second)
		events[i] = letters[rapid.IntRange(0, len(letters)-1).Draw(t, "letter")]
		events[i].ID, events[i].Time = fmt.Sprint("e", i), now
		if events[i].Kind == schemas.Call {
			events[i].CallID = events[i].ID
		}
	}
	return events
}

// continues reports whether the prefix, or it and up to this many letters, satisfies f.
func continues(f *term, prefix trace, more int) bool {
	return f.holds(prefix, 0) || more > 0 && slices.ContainsFunc(letters, func(letter schemas.Event) bool {
		return continues(f, append(prefix[:len(prefix):len(prefix)], letter), more-1)
	})
}

func endValue(assume, guarantee *term, t trace) schemas.Value {
	switch {
	case !assume.holds(t, 0):
		return schemas.Idle
	case !guarantee.holds(t, 0):
		return schemas.Fail
	}
	return schemas.Active
}
