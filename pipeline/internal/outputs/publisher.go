package outputs

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

const (
	// linger lets outcomes share a message and its fsync. No agent waits on them.
	linger          = 20 * time.Millisecond
	maxMessageBytes = 256 << 10
	// Every checkpoint copies the backlog, so it is kept short while JetStream
	// takes writes. While it does not, decisions go on up to the larger bound.
	usualBacklogBytes = 2 * maxMessageBytes
	maxBacklogBytes   = 16 << 20
	stalledAfter      = 100 * time.Millisecond
	attemptTimeout    = 2 * time.Second
)

// Settle is ample time for a healthy supervisor to publish what it has concluded.
const Settle = 10 * linger

// Publisher appends outcomes to a partition's stream. It skips those at or
// below the stream's last mark, and each write names the sequence that it
// expects to follow. So a replay, or a second owner, adds nothing twice,
// however long after the first time.
type Publisher struct {
	js        jetstream.JetStream
	partition int
	// wake says that there is a backlog, urgent that it fills a message, and drained that it has shrunk.
	wake, urgent, drained chan struct{}

	mu sync.Mutex
	// backlog is the end of buffer.
	buffer, backlog []byte
	// movedAt is when the backlog last shrank, or began.
	movedAt time.Time
	// published is the last outcome that is known to be in the stream.
	published Mark
	// standsBy says that another supervisor is publishing.
	standsBy atomic.Bool

	// Where the stream ends, if known. Only Run's goroutine uses these.
	known    bool
	sequence uint64
	last     Mark
	message  []byte
}

// NewPublisher returns a publisher that starts with a backlog saved earlier.
func NewPublisher(js jetstream.JetStream, partition int, backlog []byte) *Publisher {
	p := &Publisher{js: js, partition: partition, buffer: backlog, backlog: backlog}
	p.wake, p.urgent, p.drained = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
	return p
}

// Add queues items.
func (p *Publisher) Add(items []Item) {
	if len(items) == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.backlog) == 0 {
		p.movedAt = time.Now()
		signal(p.wake)
	}
	gone := len(p.buffer) - len(p.backlog)
	for i := range items {
		p.buffer = items[i].Append(p.buffer)
	}
	p.backlog = p.buffer[gone:]
	if len(p.backlog) >= maxMessageBytes {
		signal(p.urgent)
	}
}

func signal(event chan struct{}) {
	select {
	case event <- struct{}{}:
	default:
	}
}

// Backlog returns what JetStream has not acknowledged. A checkpoint must hold it.
func (p *Publisher) Backlog() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.backlog)
}

func (p *Publisher) size() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.backlog)
}

func (p *Publisher) isFull() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.backlog) > maxBacklogBytes || !p.standsBy.Load() && len(p.backlog) > usualBacklogBytes && time.Since(p.movedAt) < stalledAfter
}

// AwaitRoom waits while JetStream is too far behind to queue more.
func (p *Publisher) AwaitRoom(ctx context.Context) error {
	for p.isFull() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-p.drained:
		case <-time.After(linger):
		}
	}
	return nil
}

// Run publishes until ctx ends.
func (p *Publisher) Run(ctx context.Context) {
	warner := retry.Warner{Message: "cannot publish outcomes; still trying", After: 10, Every: 50}
	for {
		if p.size() == 0 {
			select {
			case <-ctx.Done():
				return
			case <-p.wake:
			}
		}
		urgent := p.urgent
		if warner.Failures() > 0 || p.standsBy.Load() {
			urgent = nil
		}
		select {
		case <-ctx.Done():
			return
		case <-urgent:
		case <-time.After(linger * time.Duration(1+min(warner.Failures(), 10))):
		}
		if p.standsBy.Load() {
			p.dropPublished()
			continue
		}
		if err := p.Flush(ctx); err != nil {
			warner.Failed("partition", p.partition, "error", err)
		} else {
			warner.Succeeded()
		}
	}
}

// StandBy stops or resumes publishing. Meanwhile the backlog shrinks by what [Publisher.Hear] is told.
func (p *Publisher) StandBy(on bool) { p.standsBy.Store(on) }

// Hear takes another supervisor's [Publisher.Published].
func (p *Publisher) Hear(published Mark) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if published.After(p.published) {
		p.published = published
	}
}

// Published returns the last outcome that is known to be in the stream.
func (p *Publisher) Published() Mark {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.published
}

func (p *Publisher) dropPublished() {
	p.mu.Lock()
	defer p.mu.Unlock()
	consumed := 0
	for r := wire.NewReader(p.backlog); r.More() && !readEntry(r).mark.After(p.published); {
		consumed = len(p.backlog) - r.Len()
	}
	p.known = false
	p.drop(consumed)
}

// Flush publishes the present backlog. It must not run beside [Publisher.Run].
func (p *Publisher) Flush(ctx context.Context) error {
	for left := p.size(); left > 0; {
		attempt, cancel := context.WithTimeout(ctx, attemptTimeout)
		n, err := p.publishNext(attempt)
		cancel()
		if err != nil {
			p.known = false
			return err
		}
		left -= n
	}
	return nil
}

func (p *Publisher) publishNext(ctx context.Context) (consumed int, err error) {
	if !p.known {
		if err := p.findEnd(ctx); err != nil {
			return 0, err
		}
	}
	p.mu.Lock()
	backlog := p.backlog // Add only appends, so these bytes stay as they are.
	p.mu.Unlock()
	start, last := 0, p.last
	for r := wire.NewReader(backlog); r.More() && consumed-start < maxMessageBytes; {
		mark := readEntry(r).mark
		consumed = len(backlog) - r.Len()
		if mark.After(p.last) {
			last = mark
		} else {
			start = consumed
		}
	}
	if start < consumed {
		p.message = append(append(p.message[:0], Version), backlog[start:consumed]...)
		ack, err := p.js.Publish(ctx, Subject(p.partition), p.message, jetstream.WithExpectLastSequence(p.sequence))
		if err != nil {
			return 0, err
		}
		p.sequence, p.last = ack.Sequence, last
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.published = p.last
	p.drop(consumed)
	return consumed, nil
}

func (p *Publisher) drop(consumed int) {
	// Moving the rest down is put off until it costs no more than what has gone.
	p.backlog = p.backlog[consumed:]
	if len(p.backlog) <= len(p.buffer)-len(p.backlog) {
		p.buffer = p.buffer[:copy(p.buffer, p.backlog)]
		p.backlog = p.buffer
	}
	p.movedAt = time.Now()
	signal(p.drained)
}

func (p *Publisher) findEnd(ctx context.Context) error {
	stream, info, err := journal.Inspect(ctx, p.js, Stream(p.partition))
	if err != nil {
		return err
	}
	p.sequence = info.State.LastSeq
	// A message that is not ours says nothing of what was published.
	for sequence := p.sequence; sequence >= max(1, info.State.FirstSeq); sequence-- {
		msg, err := journal.Get(ctx, stream, &info.State, sequence)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			continue
		}
		if err != nil {
			return err
		}
		if entries, err := readMessage(msg.Data); err == nil && len(entries) > 0 {
			p.last = entries[len(entries)-1].mark
			break
		}
	}
	p.known = true
	return nil
}
