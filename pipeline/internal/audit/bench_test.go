package audit_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/schemas"
)

// BenchmarkCatchUp times a new forwarder over 50,000 refusals, from outcomes to a synced file.
func BenchmarkCatchUp(b *testing.B) {
	const agents, each = 100, 500
	config := pipelineIn(b.TempDir(), audit.Config{})
	config.SyncEvery = 0
	p := must(standalone.Start(b.Context(), config))
	defer p.Close()
	ctx, cancel := context.WithTimeout(b.Context(), 10*time.Minute)
	defer cancel()
	var all sync.WaitGroup
	for agent := range agents {
		all.Go(func() {
			for i := range each {
				must(p.Fleet.Gate(ctx, ann, &schemas.Event{Session: fmt.Sprint(agent), ID: fmt.Sprint(i), Kind: schemas.Call, Tool: "drop"}))
			}
		})
	}
	all.Wait()
	for run := 0; b.Loop(); run++ {
		name := fmt.Sprint("run-", run)
		path := filepath.Join(b.TempDir(), name)
		forwarder := must(audit.New(audit.Config{Name: name, File: path}))
		running, stop := context.WithCancel(ctx)
		all.Go(func() { must(0, forwarder.Run(running, p.Fleet.JS)) })
		position := must(p.Fleet.JS.KeyValue(ctx, "PROVISO_CONFIG"))
		for delivered := ""; delivered != fmt.Sprint(agents*each+1); time.Sleep(10 * time.Millisecond) {
			if entry, err := position.Get(ctx, "audit.trail."+name+".sink.file"); err == nil {
				delivered = decode(entry.Value()).at("delivered")
			}
			must(0, ctx.Err())
		}
		stop()
		all.Wait()
		must(0, forwarder.Close())
		b.ReportMetric(float64(must(os.Stat(path)).Size())/(agents*each), "bytes/record")
	}
	b.ReportMetric(float64(b.N*agents*each)/b.Elapsed().Seconds(), "records/s")
}
