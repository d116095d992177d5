package spans

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/bench/internal/evaltest"
	"github.com/proviso-agents/proviso/monitor"
)

func parse(t testing.TB, source string) *monitor.Library {
	library, err := monitor.Parse("library.yaml", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return library
}

// fifty mixes order, count and argument contracts over 34 tools.
func fifty(t testing.TB) *monitor.Library {
	var source strings.Builder
	source.WriteString("version: 1\ncontracts:\n")
	for i := range 50 {
		formula := []string{"G(Call(act_N) -> O Ok(check_N))", "G(Cnt(act_N) <= 3)", "G(Call(act_N) -> Num(act_N, amount) <= 500)"}[i%3]
		fmt.Fprintf(&source, "  - {id: c%d, guarantee: '%s'}\n", i, strings.ReplaceAll(formula, "_N", fmt.Sprint("_", i/3)))
	}
	return parse(t, source.String())
}

const callsPerSession = 10

// callOf gives checks and the acts that they allow in turn. One session in twenty acts over the limit.
func callOf(session, call int) (tool, args string) {
	return fmt.Sprintf("%s_%d", []string{"check", "act"}[call%2], (session+call/2)%17),
		fmt.Sprintf(`{"order_id":"A%d","amount":%d}`, session, 30+500*(session%20/19))
}

// writeEvents writes sessions of ten calls, their returns and an end, a hundred sessions at a time.
func writeEvents(b *testing.B, sessions int) (path string, events int) {
	path = filepath.Join(b.TempDir(), "events.jsonl")
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	w := bufio.NewWriter(file)
	for first := 0; first < sessions; first += 100 {
		for step := range 2*callsPerSession + 1 {
			for session := first; session < first+100; session++ {
				tool, args := callOf(session, step/2)
				rest := fmt.Sprintf(`"call","tool":%q,"args":%s`, tool, args)
				if step == 2*callsPerSession {
					rest = `"end"`
				} else if step%2 == 1 {
					rest = fmt.Sprintf(`"return","tool":%q,"result":{"ok":true}`, tool)
				}
				_, _ = fmt.Fprintf(w, `{"session":"session-%d","id":"e%d","kind":%s}`+"\n", session, step, rest)
				events++
			}
		}
	}
	if w.Flush() != nil || file.Close() != nil {
		b.Fatal("cannot write the events")
	}
	return path, events
}

// watchMemory samples the live heap.
func watchMemory() (peakMiB func() float64) {
	runtime.GC()
	stop, result := make(chan struct{}), make(chan uint64)
	go func() {
		samples, peak := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, uint64(0)
		for {
			select {
			case <-stop:
				result <- peak
				return
			case <-time.After(5 * time.Millisecond):
				metrics.Read(samples)
				peak = max(peak, samples[0].Value.Uint64())
			}
		}
	}()
	return func() float64 {
		close(stop)
		return float64(<-result) / (1 << 20)
	}
}

// BenchmarkEval is eval --json from a file, with 50 contracts.
func BenchmarkEval(b *testing.B) {
	for _, sessions := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint("sessions=", sessions), func(b *testing.B) {
			path, events := writeEvents(b, sessions)
			library := evaltest.SaveLibrary(b, fifty(b))
			peak := watchMemory()
			for b.Loop() {
				if !evaltest.Run(b, nil, io.Discard, "--json", "--library", library, path) {
					b.Fatal("eval found nothing")
				}
			}
			b.ReportMetric(float64(b.N*events)/b.Elapsed().Seconds(), "events/s")
			b.ReportMetric(peak(), "peak-live-MiB")
		})
	}
}
