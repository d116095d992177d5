package journal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// DuplicateWindow is how long JetStream must remember a message's id. The id
// belongs to the message and never to an event: a writer's resend is dropped,
// while an agent's retry is a new record, and is answered.
const DuplicateWindow = 10 * time.Second

const (
	resendAfter    = 250 * time.Millisecond
	resendRefused  = 50 * time.Millisecond
	giveUpAfter    = DuplicateWindow / 2
	maxQueuedBytes = 128 << 20
)

type queued struct {
	Entry
	call *call
	// leads marks an item that missed a message, and cannot be overtaken again.
	leads bool
}

// lane is a writer's queue for one partition.
type lane struct {
	writer    *Writer
	subject   string
	ackPrefix string

	mu     sync.Mutex
	queue  []queued
	bytes  int
	closed bool
	pace   pace

	// The message in flight, if flying is not empty.
	flying  []*call
	name    string
	message nats.Msg
	sentAt  time.Time
	timer   *time.Timer
	// trouble is why the last message was not stored, and refusal what JetStream last said of it.
	trouble error
	refusal string
}

func newLane(w *Writer, partition int) *lane {
	l := &lane{writer: w, subject: Subject(partition), ackPrefix: w.inbox + "." + strconv.Itoa(partition) + "."}
	l.message.Header = nats.Header{jetstream.MsgIDHeader: {""}}
	l.timer = time.AfterFunc(time.Hour, l.resend)
	l.timer.Stop()
	return l
}

func (l *lane) enqueue(items []queued) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.bytes > maxQueuedBytes {
		refusal := ErrBusy
		if l.closed {
			refusal = ErrClosed
		}
		for _, item := range items {
			item.call.finish(refusal)
		}
		return
	}
	// Questions go ahead of bulk, so that a flood of spans or one huge
	// result does not delay other sessions' decisions.
	at := len(l.queue)
	if !slices.ContainsFunc(items, queued.isBulk) {
		for at > 0 && l.queue[at-1].isBulk() && !l.queue[at-1].leads {
			at--
		}
	}
	l.queue = slices.Insert(l.queue, at, items...)
	for _, item := range items {
		l.bytes += len(item.Record)
		if item.Kind() == Gate {
			l.pace.gatedAt = time.Now()
		}
	}
	if len(l.flying) == 0 {
		l.sendNext()
	}
}

func (q queued) isBulk() bool { return q.Token == 0 || q.Kind() == Fragment }

// sendNext sends as much of what is waiting as fits in a message.
func (l *lane) sendNext() {
	if len(l.queue) == 0 {
		return
	}
	data := AppendMessage(l.message.Data[:0], l.writer.inbox+".a")
	limit, now := l.writer.messageBytes(), time.Now()
	left, full := l.queue[:0], false
	for _, item := range l.queue {
		held := l.pace.waiting && now.Before(item.call.heldUntil)
		full = full || !held && len(l.flying) > 0 && len(data)+len(item.Record) > limit
		if full || held {
			left = append(left, item)
			continue
		}
		l.bytes -= len(item.Record)
		if !item.call.abandoned.Load() {
			data = l.paced(item).append(data)
			l.flying = append(l.flying, item.call)
		}
	}
	clear(l.queue[len(left):])
	l.queue = left

	if len(l.queue) > 0 && len(l.flying) > 0 && l.flying[0] != l.queue[0].call {
		l.queue[0].leads = true
	}
	if len(l.flying) == 0 {
		return
	}
	l.name = strconv.FormatUint(l.writer.serial.Add(1), 36)
	l.message.Subject, l.message.Reply, l.message.Data = l.subject, l.ackPrefix+l.name, data
	l.message.Header[jetstream.MsgIDHeader][0] = l.writer.id + l.name
	l.sentAt, l.refusal = time.Now(), ""
	l.publish()
}

func (l *lane) publish() {
	// While it reconnects the client would buffer the message, and might
	// deliver it long after the caller was told that it failed.
	if !l.writer.conn.IsConnected() || l.writer.conn.PublishMsg(&l.message) != nil {
		l.timer.Reset(resendRefused)
		return
	}
	l.timer.Reset(resendAfter)
}

func (l *lane) resend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case len(l.flying) == 0:
	case time.Since(l.sentAt) > giveUpAfter:
		l.land(fmt.Errorf("%w%s", ErrUnavailable, l.refusal))
	default:
		l.publish()
	}
}

func (l *lane) acknowledge(name string, ack *nats.Msg) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.flying) == 0 || name != l.name {
		return
	}
	if bytes.HasPrefix(ack.Data, []byte(`{"stream"`)) {
		l.land(nil)
		return
	}
	var reply struct {
		jetstream.PubAck
		Error *jetstream.APIError `json:"error"`
	}
	err := json.Unmarshal(ack.Data, &reply)
	switch {
	case err == nil && reply.Error == nil && reply.Sequence > 0:
		l.land(nil)
	case reply.Error != nil && isFull(reply.Error):
		l.land(fmt.Errorf("%w (%s)", ErrFull, reply.Error.Description))
	default: // The stream has no leader just now, or cannot write.
		if reply.Error != nil {
			l.refusal = " (" + reply.Error.Description + ")"
		}
		l.timer.Reset(resendRefused)
	}
}

func isFull(err *jetstream.APIError) bool {
	const accountExceeded, insufficient, storageExceeded = 10002, 10023, 10047
	switch err.ErrorCode {
	case accountExceeded, insufficient, storageExceeded:
		return true
	}
	return strings.Contains(err.Description, "maximum bytes exceeded") || strings.Contains(err.Description, "no space left")
}

// land settles the message in flight and sends the next.
func (l *lane) land(err error) {
	l.timer.Stop()
	l.trouble = err
	for _, c := range l.flying {
		if err != nil {
			// What is queued behind a lost record must not be written without it.
			c.abandoned.Store(true)
			c.finish(err)
		} else if c.unstored.Add(-1) == 0 && c.token == 0 {
			c.finish(nil)
		}
	}
	clear(l.flying)
	l.flying = l.flying[:0]
	l.sendNext()
}

func (l *lane) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, item := range l.queue {
		item.call.finish(ErrClosed)
	}
	l.closed, l.queue = true, nil
	l.land(ErrClosed)
}
