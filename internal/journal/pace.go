package journal

import (
	"context"
	"time"
)

// JetStream takes spans much faster than a partition applies them, and a gated event cannot be
// decided before what is ahead of it in the log. So while a lane carries gated events, it writes
// spans a slice at a time, and asks the supervisor to say when it has got through each. The rest
// wait in the queue, where gated events overtake them.
const (
	spanSlice = 8 << 10
	// pacedFor is how long pacing lasts after a gated event, and how long it rests after a slice went unanswered.
	pacedFor = time.Second
	// longestHold leaves a large export the time to be stored, however slow the disk.
	longestHold = time.Second
	// sliceWait keeps spans flowing into the log while the partition has no supervisor.
	sliceWait = 100 * time.Millisecond
)

type pace struct {
	gatedAt, unansweredAt time.Time
	// bytes counts the spans of the present slice, and waiting says that the slice is full.
	bytes   int
	waiting bool
}

// paced returns an item's entry, which asks for an answer if it ends a slice.
func (l *lane) paced(item queued) Entry {
	p := &l.pace
	if item.Kind() != Spans || p.waiting {
		return item.Entry
	}
	p.bytes += len(item.Record)
	if p.bytes < spanSlice {
		return item.Entry
	}
	p.bytes = 0
	if time.Since(p.gatedAt) > pacedFor || time.Since(p.unansweredAt) < pacedFor {
		return item.Entry
	}

	receipt := l.writer.expect(0)
	p.waiting = true
	go l.awaitSlice(receipt)
	return Entry{receipt.token, item.Record}
}

func (l *lane) awaitSlice(receipt *call) {
	ctx, cancel := context.WithTimeout(context.Background(), sliceWait)
	defer cancel()
	_, err := l.writer.collect(receipt, receipt.wait(ctx))

	l.mu.Lock()
	defer l.mu.Unlock()
	l.pace.waiting = false
	if err != nil {
		l.pace.unansweredAt = time.Now()
	}
	if len(l.flying) == 0 {
		l.sendNext()
	}
}
