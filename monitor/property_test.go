package monitor_test

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// The properties run from a fixed seed. To explore: -rapid.seed=0 -rapid.checks=100000.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "600", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func parse(t fataler, format string, args ...any) *monitor.Library {
	t.Helper()
	source := fmt.Sprintf(format, args...)
	library, err := monitor.Parse("test.yaml", []byte(source))
	if err != nil {
		t.Fatalf("%v in\n%s", err, source)
	}
	return library
}

func save(t fataler, s *monitor.Session) []byte {
	saved, err := s.AppendBinary(nil)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return saved
}

func restore(t fataler, library *monitor.Library, s *monitor.Session) *monitor.Session {
	restored, err := library.Restore(save(t, s))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return restored
}

func observe(library *monitor.Library, events trace) *monitor.Session {
	s := library.NewSession("s")
	for i := range events {
		s.Observe(&events[i])
	}
	return s
}

func ended(s *monitor.Session) schemas.Value {
	s.Observe(&schemas.Event{Kind: schemas.End})
	defer s.Reopen()
	return s.Verdict().Agent
}

const oneContract = "contracts: [{id: c, assume: '%s', guarantee: '%s'}]"

func TestEndValueIsTheDefinitionAtEveryPrefix(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		assume, guarantee := &term{op: "true"}, drawFormula(t, allAtoms, 4)
		if rapid.Bool().Draw(t, "assumes") {
			assume = drawFormula(t, environmentAtoms, 2)
		}
		library := parse(t, oneContract, assume, guarantee)
		for range 5 {
			events, s := drawTrace(t, 10), library.NewSession("s")
			for i := 0; i <= len(events); i++ {
				if got, want := ended(s), endValue(assume, guarantee, events[:i]); got != want {
					t.Fatalf("%s, %s on %v: got %s, want %s", assume, guarantee, events[:i], got, want)
				}
				if i < len(events) {
					s.Observe(&events[i])
				}
			}
		}
	})
}

func TestDoomedIsNoContinuation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		guarantee, prefix := drawFormula(t, freeAtoms, 3), drawTrace(t, 4)
		doomed := observe(parse(t, oneContract, "true", guarantee), prefix).Verdict().Agent == schemas.Fail
		if doomed && continues(guarantee, prefix, 4) {
			t.Fatalf("%s is said to be doomed on %v, and is not", guarantee, prefix)
		}
		for more := 0; !doomed && !continues(guarantee, prefix, more); more++ {
			if more == 7 {
				t.Fatalf("%s is said not to be doomed on %v, and no continuation satisfies it", guarantee, prefix)
			}
		}
	})
}

func drawLibrary(t *rapid.T) *monitor.Library {
	return parse(t, `contracts:
  - {id: c1, guarantee: 'G(%s -> %s)'}
  - {id: c2, guarantee: '%s', assume: 'G(%s | %s)'}
  - {id: c3, guarantee: 'G(Call(a) -> %s)', for_each: {a: n}}`,
		drawFormula(t, freeAtoms, 0), drawFormula(t, allAtoms, 2), drawFormula(t, allAtoms, 2),
		drawFormula(t, environmentAtoms, 1), "!Failed(a)", drawFormula(t, allAtoms, 2))
}

// The gate refuses exactly the events that observing would count against a
// contract, and afterwards stands where observing only the others would.
func TestGateAgreesWithObservingAndARefusalLeavesNoTrace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		library := drawLibrary(t)
		gated, passed := library.NewSession("s"), trace{}
		for _, ev := range drawTrace(t, 12) {
			if ev.Kind == schemas.Return {
				ev.CallID = ev.ID // The return of a refused call would be turned away for that alone.
			}
			var harmed []string
			for _, c := range observe(library, append(slices.Clone(passed), ev)).Verdict().Contracts {
				if c.Value != schemas.Active {
					harmed = append(harmed, c.ID)
				}
			}
			decision := gated.Gate(&ev)
			if !slices.Equal(decision.Contracts, harmed) || (decision.Action == schemas.Pass) != (harmed == nil) {
				t.Fatalf("after %v, %v gets %+v, and observed it harms %v", passed, ev, decision, harmed)
			}
			if harmed == nil {
				passed = append(passed, ev)
			}
			offline := observe(library, passed)
			if !reflect.DeepEqual(gated.Verdict(), offline.Verdict()) || !reflect.DeepEqual(gated.Owed(), offline.Owed()) {
				t.Fatalf("after %v: gated %+v, offline %+v", passed, gated.Verdict(), offline.Verdict())
			}
		}
	})
}

func TestSaveAndRestoreChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		library := drawLibrary(t)
		// Another copy has met no state, as a process that has just started.
		other := parse(t, "%s", library.Source())
		kept, moved := library.NewSession("s"), library.NewSession("s")
		for _, ev := range drawTrace(t, 12) {
			if ev.Kind == schemas.Call && rapid.IntRange(0, 5).Draw(t, "lost") == 5 {
				ev.Args = nil
			}
			moved = restore(t, other, moved)
			var got, want any
			if rapid.Bool().Draw(t, "gated") {
				got, want = moved.Gate(&ev), kept.Gate(&ev)
			} else {
				got, want = moved.Observe(&ev), kept.Observe(&ev)
			}
			if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(moved.Verdict(), kept.Verdict()) || !bytes.Equal(save(t, moved), save(t, kept)) {
				t.Fatalf("at %v: restored gives %+v and %+v, kept gives %+v and %+v", ev, got, moved.Verdict(), want, kept.Verdict())
			}
		}
	})
}

func TestUnknownIsExactlyWhenCompletionsDisagree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		amount := freeAtoms[slices.IndexFunc(freeAtoms, func(f *term) bool { return f.op == "Num(a, n) <= 1" })]
		guarantee, events := drawFormula(t, append([]*term{amount, amount, amount}, freeAtoms...), 3), drawTrace(t, 7)
		completions := []trace{slices.Clone(events)}
		for i, ev := range events {
			if is(ev, schemas.Call, "a") && rapid.Bool().Draw(t, "lost") {
				for _, completion := range completions {
					other := slices.Clone(completion)
					other[i].Args = map[string]any{"n": 3 - ev.Args["n"].(int)}
					completions = append(completions, other)
				}
				events[i].Args = nil
			}
		}
		want := endValue(&term{op: "true"}, guarantee, completions[0])
		for _, completion := range completions {
			if guarantee.holds(completion, 0) != guarantee.holds(completions[0], 0) {
				want = schemas.Unknown
			}
		}
		if got := ended(observe(parse(t, oneContract, "true", guarantee), events)); got != want {
			t.Fatalf("%s on %v: got %s, want %s", guarantee, events, got, want)
		}
	})
}

func TestForEachIsTheContractOnEachProjection(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		guarantee := drawFormula(t, allAtoms, 3)
		var events trace
		var keys []int // 0 for an event that every instance sees
		var open []int
		for _, ev := range drawTrace(t, 12) {
			key := 0
			if is(ev, schemas.Call, "a", "b") {
				key, ev.Args = rapid.IntRange(1, 3).Draw(t, "key"), maps.Clone(ev.Args)
				ev.Args["key"] = key
				if ev.Tool == "a" {
					open = append(open, key)
				}
			} else if ev.Kind == schemas.Return {
				if len(open) == 0 {
					continue
				}
				key, open, ev.CallID = open[0], open[1:], ""
			}
			events, keys = append(events, ev), append(keys, key)
		}
		want := schemas.Active
		for key := 1; key <= 3; key++ {
			var projection trace
			for i, ev := range events {
				if keys[i] == 0 || keys[i] == key {
					projection = append(projection, ev)
				}
			}
			if slices.Contains(keys, key) && !guarantee.holds(projection, 0) {
				want = schemas.Fail
			}
		}
		library := parse(t, "contracts: [{id: c, for_each: {a: key, b: key}, guarantee: '%s'}]", guarantee)
		if got := ended(observe(library, events)); got != want {
			t.Fatalf("%s on %v: got %s, want %s", guarantee, events, got, want)
		}
	})
}
