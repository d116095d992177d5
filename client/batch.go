package client

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/apiclient"
)

const (
	// loneRequests may be under way before events begin to share requests.
	loneRequests = 3
	// longestGathering bounds an event's wait for one of them to end, since that may be a slow one.
	longestGathering   = 2 * time.Millisecond
	maxBatchEvents     = 256
	maxBatchEventBytes = 64 << 10
)

// batcher lets the events of a busy client share HTTP requests. An event that finds the client idle leaves at once.
type batcher struct {
	// unknown says that the gate is of a release that takes no batches.
	unknown atomic.Bool

	mu       sync.Mutex
	underWay int
	waiting  []*batched
	timer    *time.Timer
}

type batched struct {
	ctx   context.Context
	event []byte
	reply []byte
	err   error
	done  chan struct{}
}

var errNoBatches = errors.New("the gate takes no batches")

func (t *httpTransport) decide(ctx context.Context, _ string, event []byte) ([]byte, error) {
	if len(event) > maxBatchEventBytes || t.batches.unknown.Load() {
		return t.request(ctx, http.MethodPost, "/v1/events", event)
	}
	waiter := t.join(ctx, event)
	if waiter == nil {
		defer t.ended()
		return t.request(ctx, http.MethodPost, "/v1/events", event)
	}

	select {
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	case <-waiter.done:
	}
	if errors.Is(waiter.err, errNoBatches) {
		return t.request(ctx, http.MethodPost, "/v1/events", event)
	}
	return waiter.reply, waiter.err
}

// join returns nil if the event is to go alone.
func (t *httpTransport) join(ctx context.Context, event []byte) *batched {
	b := &t.batches
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.underWay < loneRequests {
		b.underWay++
		return nil
	}

	waiter := &batched{ctx: ctx, event: event, done: make(chan struct{})}
	b.waiting = append(b.waiting, waiter)
	switch len(b.waiting) {
	case 1:
		b.timer = time.AfterFunc(longestGathering, func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			t.dispatch()
		})
	case maxBatchEvents:
		t.dispatch()
	}
	return waiter
}

func (t *httpTransport) ended() {
	t.batches.mu.Lock()
	defer t.batches.mu.Unlock()
	t.batches.underWay--
	t.dispatch()
}

// dispatch sends what is waiting. The caller holds the mutex.
func (t *httpTransport) dispatch() {
	b := &t.batches
	if batch := b.waiting; len(batch) > 0 {
		b.timer.Stop()
		b.waiting, b.underWay = nil, b.underWay+1
		go func() {
			defer t.ended()
			err := t.sendBatch(batch)
			for _, unanswered := range batch {
				if unanswered != nil {
					unanswered.err = err
					close(unanswered.done)
				}
			}
		}()
	}
}

// sendBatch answers each event that it can and sets it to nil, and returns the error for the rest.
func (t *httpTransport) sendBatch(batch []*batched) error {
	var body []byte
	latest := time.Now()
	for _, waiter := range batch {
		body = append(append(body, waiter.event...), '\n')
		if deadline, _ := waiter.ctx.Deadline(); deadline.After(latest) { // Every attempt has one.
			latest = deadline
		}
	}
	ctx, cancel := context.WithDeadline(context.Background(), latest)
	defer cancel()
	header := http.Header{"Content-Type": {"application/x-ndjson"}}
	answers, err := t.api.Open(ctx, apiclient.Request{Method: http.MethodPost, Path: "/v1/events/batch", Header: header, Body: body})
	if rejection, ok := errors.AsType[*apiclient.Rejection](err); ok && (rejection.Status == http.StatusNotFound || rejection.Status == http.StatusMethodNotAllowed) {
		t.batches.unknown.Store(true)
		return errNoBatches
	}
	if err != nil {
		return publicError(err)
	}
	defer answers.Close()

	lines := bufio.NewScanner(answers)
	lines.Buffer(nil, apiclient.MaxReplyBytes)
	for lines.Scan() {
		index, status, reply := splitAnswer(lines.Bytes())
		if status == 0 || index < 0 || index >= len(batch) || batch[index] == nil {
			break
		}
		if waiter := batch[index]; status == http.StatusOK {
			waiter.reply = bytes.Clone(reply)
		} else {
			waiter.err = statusError(status, reply)
		}
		close(batch[index].done)
		batch[index] = nil
	}
	return errUnreadable
}

// splitAnswer reads a line as the gate writes it, without decoding its body twice. The status is 0 for any other.
func splitAnswer(line []byte) (index, status int, body []byte) {
	head, body, _ := bytes.Cut(line, []byte(`,"body":`))
	before, after, _ := strings.Cut(strings.TrimPrefix(string(head), `{"index":`), `,"status":`)
	index, err := strconv.Atoi(before)
	if err == nil {
		status, _ = strconv.Atoi(after)
	}
	return index, status, bytes.TrimSuffix(body, []byte("}"))
}
