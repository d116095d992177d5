package client_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

func TestABusyClientSharesRequestsAndKeepsItsAnswersApart(t *testing.T) {
	library, _ := monitor.Parse("l.yaml", []byte("contracts: [{id: small, guarantee: 'G(Call(pay) -> Num(pay, n) < 100)'}]"))
	running, err := pipeline.Start(t.Context(), pipeline.Config{Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	defer running.Close()
	target, _ := url.Parse(running.URL)

	for _, knowsBatches := range []bool{true, false} {
		var batches atomic.Int64
		front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(5 * time.Millisecond)
			if strings.HasSuffix(r.URL.Path, "/batch") {
				batches.Add(1)
				if !knowsBatches {
					http.NotFound(w, r)
					return
				}
			}
			body, _ := io.ReadAll(r.Body)
			r.Body = io.NopCloser(bytes.NewReader(body))
			httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
		}))
		gate, _ := client.New(client.Options{Server: front.URL, Timeout: time.Minute, Logger: slog.New(slog.DiscardHandler)})
		var all sync.WaitGroup
		for n := range 200 {
			all.Go(func() {
				event := schemas.Event{Kind: schemas.Call, Tool: "pay", Args: map[string]any{"n": n}}
				if n == 50 {
					event.Text = "does not belong on a call"
				}
				decision, err := gate.Session(fmt.Sprint("s", n%7)).Gate(t.Context(), event)
				if (decision.Action == schemas.Pass) != (n < 100 && n != 50) || (err != nil) != (n == 50) {
					t.Errorf("%d: got %+v, %v", n, decision, err)
				}
			})
		}
		all.Wait()
		front.Close()
		if batches.Load() == 0 {
			t.Error("no batch was sent")
		}
	}
}
