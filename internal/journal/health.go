package journal

import (
	"bytes"
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Trouble returns why no partition of the log can be written, or nil if one can.
func (w *Writer) Trouble(ctx context.Context) error {
	lanes := w.lanes.Load()
	if lanes == nil {
		return nil
	}
	troubles := make([]error, len(*lanes))
	for p, l := range *lanes {
		l.mu.Lock()
		troubles[p] = l.trouble
		l.mu.Unlock()
	}
	if slices.Contains(troubles, nil) || w.Append(ctx, Record{Kind: Tick, Key: rand.Text()}) == nil {
		return nil
	}
	return troubles[0]
}

// echoes compares the two answers that an owner and its standby give. The writer's mutex guards it.
type echoes struct {
	recent [4096]struct{ token, sum uint64 }
	differ atomic.Int64
}

func (e *echoes) hear(token, status uint64, body []byte) {
	slot, sum := &e.recent[token%uint64(len(e.recent))], xxhash.Sum64(body)+status
	if slot.token == token && slot.sum != sum {
		e.differ.Add(1)
		slog.Error("two supervisors gave different answers to one record; the first was used. Stop one, and remove its data folder")
	}
	slot.token, slot.sum = token, sum
}

// Disagreements counts the records that got two different answers.
func (w *Writer) Disagreements() int64 { return w.echoes.differ.Load() }

const (
	probeEvery = 500 * time.Millisecond
	// strandedAfter is the number of failed probes after which another server is tried.
	strandedAfter = 4
)

// leaveWhenStranded moves a connection off a server that answers pings and cannot reach
// JetStream, as one does that is cut from its peers. It returns when the connection is closed.
func leaveWhenStranded(conn *nats.Conn) {
	// Until a probe has worked, the connection may simply lack the right to make one.
	worked, failures := false, 0
	for ; !conn.IsClosed(); time.Sleep(probeEvery) {
		if !conn.IsConnected() || len(conn.Servers()) < 2 {
			continue
		}
		reply, err := conn.Request(jetstream.DefaultAPIPrefix+"INFO", nil, probeEvery)
		switch {
		case err == nil && !bytes.Contains(reply.Data, []byte(`"error":{`)):
			worked, failures = true, 0
		case !worked:
		case failures+1 < strandedAfter:
			failures++
		default:
			slog.Warn("JetStream does not answer on this NATS server; trying another", "server", conn.ConnectedServerName())
			failures, _ = 0, conn.ForceReconnect() // It fails only when the connection is closed.
		}
	}
}
