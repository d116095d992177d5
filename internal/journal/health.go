package journal

import (
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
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
