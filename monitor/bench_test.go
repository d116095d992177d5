package monitor_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/bench/workload"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// steady returns a session that has been through the traffic once, with every
// decision checked, and the traffic's second half, which can then repeat.
func steady(tb testing.TB, contracts, calls int) (*monitor.Session, []workload.Step) {
	rules := workload.Rules(contracts)
	s, steps := parse(tb, "%s", workload.Library(rules)).NewSession("s"), workload.Traffic(rules, calls)
	for i := range steps {
		if d := s.Gate(&steps[i].Event); (d.Action == schemas.Pass) != steps[i].Passes {
			tb.Fatalf("event %d: %+v", i, d)
		}
	}
	steps = steps[len(steps)-2000:]
	if steps[0].Event.Kind == schemas.Return {
		steps = steps[1:]
	}
	return s, steps
}

func TestTheSteadyStateAllocatesNothing(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector empties pools at random")
	}
	s, steps := steady(t, 50, 4000)
	if allocations := testing.AllocsPerRun(5, func() {
		for i := range steps {
			s.Gate(&steps[i].Event)
		}
	}); allocations > 0 {
		t.Errorf("%v allocations in %d events", allocations, len(steps))
	}
}

func BenchmarkGate(b *testing.B) {
	for _, contracts := range []int{50, 1000} {
		b.Run(fmt.Sprint("contracts=", contracts), func(b *testing.B) {
			s, steps := steady(b, contracts, 40_000)
			b.ReportAllocs()
			blocks := 0
			for i := 0; b.Loop(); i++ {
				step := &steps[i%len(steps)]
				if passes := s.Gate(&step.Event).Action == schemas.Pass; passes != step.Passes {
					b.Fatalf("event %d passes: %v", i, passes)
				} else if !passes {
					blocks++
				}
			}
			b.ReportMetric(100*float64(blocks)/float64(b.N), "%blocked")
		})
	}
}

// BenchmarkSessionLength times the same events at position 100 of new sessions
// and from position 100,000 of one long session. "growing" adds a for_each with
// a new key at every call and a flow that indexes every key.
func BenchmarkSessionLength(b *testing.B) {
	const early, late, batch, batches = 100, 100_000, 100, 100
	rules := workload.Rules(50)
	steps := workload.Traffic(rules, 70_000)
	// The opening leaves every rule as the long session has it, so both meet the same decisions.
	var opening []*schemas.Event
	for group := range 10 {
		for _, tool := range []string{"check", "check", "seal", "seal", "seal"} {
			opening = append(opening, call(fmt.Sprint(tool, group), "order", "first"), answer(fmt.Sprint(tool, group), "done"))
		}
	}
	run := func(s *monitor.Session, steps []workload.Step) time.Duration {
		start := time.Now()
		for i := range steps {
			if passes := s.Gate(&steps[i].Event).Action == schemas.Pass; passes != steps[i].Passes {
				b.Fatalf("%v passes: %v", steps[i].Event, passes)
			}
		}
		return time.Since(start)
	}
	for _, variant := range [][2]string{{"fixed", ""}, {"growing", `
  - {id: per-order, for_each: {"pay*": order}, guarantee: 'G(Call(pay*) -> Sum(pay*, amount) >= 0)'}
  - {id: flow, guarantee: 'G !Flow(arg(check*, order), arg(edit*, note))'}`}} {
		b.Run(variant[0], func(b *testing.B) {
			library := parse(b, "%s%s", workload.Library(rules), variant[1])
			var times [2][]float64
			for b.Loop() {
				long := library.NewSession("s")
				run(long, steps[:late])
				for i := range batches {
					short := library.NewSession("s")
					for _, ev := range opening[:early] {
						short.Gate(ev)
					}
					// They take turns to go first, since the second finds the events in the processor's cache.
					for j := range 2 {
						which := (i + j) % 2
						elapsed := run([]*monitor.Session{short, long}[which], steps[late+i*batch:][:batch])
						times[which] = append(times[which], float64(elapsed)/batch)
					}
				}
			}
			b.ReportMetric(median(times[0]), "ns/early-event")
			b.ReportMetric(median(times[1]), "ns/late-event")
			b.ReportMetric(median(times[1])/median(times[0]), "ratio")
		})
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func BenchmarkLoad(b *testing.B) {
	source := workload.Library(workload.Rules(1000))
	for b.Loop() {
		parse(b, "%s", source).NewSession("s")
	}
}

func BenchmarkSaveAndRestore(b *testing.B) {
	s, _ := steady(b, 50, 4000)
	library := parse(b, "%s", workload.Library(workload.Rules(50)))
	for b.Loop() {
		s = restore(b, library, s)
	}
	b.ReportMetric(float64(len(save(b, s))), "bytes")
}
