package browsertest

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/console/consoletest"
)

// BenchmarkConsole times each page, from asking for it to its showing the right figures, over 100,000 sessions of five events.
func BenchmarkConsole(b *testing.B) {
	const sessions, writers = 100_000, 200
	rig := consoletest.Start(b)
	ctx, cancel := context.WithTimeout(b.Context(), 10*time.Minute)
	defer cancel()
	var agents sync.WaitGroup
	for w := range writers {
		agents.Go(func() {
			for s := w; s < sessions; s += writers {
				for i, tool := range []string{"read", "edit", "drop", "report", "read"} {
					event := consoletest.Call(fmt.Sprintf("s%06d", s), fmt.Sprint("agent-", s%50), tool)
					event.ID, event.Args = fmt.Sprint(i), map[string]any{"path": "src/cart.go"}
					consoletest.Must(rig.Fleet.Gate(ctx, journal.Principal{}, &event))
				}
			}
		})
	}
	agents.Wait()
	rig.Eventually(func() bool {
		_, status := rig.Get("", "/v1/status")
		return strings.Contains(status, fmt.Sprintf(`"delivered":%d,`, sessions+1))
	}, func() string { return "the audit did not catch up" })
	r := browse(rig)
	began := time.Now()
	r.do(chromedp.Navigate(r.URL))
	r.see(".tile", "Decisions")
	shown := time.Since(began)
	r.see(".tile", "Decisions 500,000")
	b.Logf("first visit: figures after %v, all counted after %v", shown, time.Since(began))
	for _, page := range []struct{ name, address, selector, text string }{
		{"fleet", "/", ".tile", "Decisions 500,000"},
		{"filter", "/?agent=agent-7", ".tile", "Decisions 10,000"},
		{"sessions", "/sessions", "tbody", "s000049"},
		{"search", "/sessions?prefix=s0777", "tbody", "s077749"},
		{"session", "/session?id=s050000", ".step", "block"},
		{"contracts", "/contracts", ".figure", "100,000 refused"},
	} {
		b.Run(page.name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				r.visit("/approvals")
				r.see("main", "No call is waiting")
				b.StartTimer()
				r.visit(page.address)
				r.see(page.selector, page.text)
			}
		})
	}
}
