package modelproxy

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/pipeline"
)

// BenchmarkTurn sends each request straight to the model and through the proxy, and reports the difference of the medians.
// A turn has 100 kB of history and brings a result; its reply has tokens and a call, so the gate makes three decisions.
func BenchmarkTurn(b *testing.B) {
	for name, flags := range map[string][]string{"fsync every write": nil, "periodic fsync": {"--sync-every=1m"}} {
		b.Run(name, func(b *testing.B) {
			gate := must(pipeline.Start(b.Context(), pipeline.Config{Library: "testdata/library.yaml", Data: b.TempDir(), Listen: "127.0.0.1:0", Flags: flags}))
			defer gate.Close()
			a := newAgent(b, "chat/completions", false)
			a.gate = gate.URL
			a.sticky = a.proxy()
			for len(gating.Encode(a.history)) < 100_000 {
				a.say(fmt.Sprint("step ", len(a.history)), calls("check")).answer(strings.Repeat("A line of a \"file\" that was read.\n", 50)).ask()
			}
			measureTurns(b, a)
		})
	}
}

func measureTurns(b *testing.B, a *agent) {
	const call = `{"role":"assistant","tool_calls":[{"id":"call_%d","type":"function","function":{"name":"check","arguments":"{}"}}]}`
	var turn atomic.Int64
	a.model.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		fmt.Fprintf(w, `{"choices":[{"finish_reason":"tool_calls","message":`+call+`}],"usage":{"total_tokens":25000}}`, turn.Load())
	})
	front := httptest.NewServer(a.sticky)
	defer front.Close()
	timed := func(url string, body []byte) time.Duration {
		request := must(http.NewRequest(http.MethodPost, url+"/v1/chat/completions", bytes.NewReader(body)))
		request.Header = a.header
		start := time.Now()
		response := must(http.DefaultClient.Do(request))
		defer response.Body.Close()
		if reply := must(io.ReadAll(response.Body)); !bytes.Contains(reply, []byte("call_")) {
			b.Fatalf("got %s", reply)
		}
		return time.Since(start)
	}

	opening := `{"model":"m","messages":` + strings.TrimSuffix(gating.Text(a.history), "]")
	timed(front.URL, []byte(opening+"]}"))
	var direct, proxied []time.Duration
	for b.Loop() {
		last := turn.Add(1) - 1
		body := fmt.Appendf([]byte(opening), `,`+call+`,{"role":"tool","tool_call_id":"call_%[1]d","content":"ok"}]}`, last)
		direct, proxied = append(direct, timed(a.model.URL, body)), append(proxied, timed(front.URL, body))
	}

	slices.Sort(direct)
	slices.Sort(proxied)
	b.ReportMetric((proxied[len(proxied)/2]-direct[len(direct)/2]).Seconds()*1000, "added-ms-p50")
}
