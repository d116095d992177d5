package journal

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/retry"
)

// Message is one stored message of a stream.
type Message struct {
	Sequence uint64
	// Time is JetStream's timestamp, in nanoseconds since 1970.
	Time int64
	// Behind counts the messages after this one when it was delivered.
	Behind uint64
	Data   []byte
}

const (
	heartbeat = 100 * time.Millisecond
	silence   = 3 * heartbeat
	// A consumer is created by way of the cluster's leader, which may be the very server that died.
	firstPatience, lastPatience = 500 * time.Millisecond, 2 * time.Second
)

var errBroken = errors.New("the stream of messages was interrupted")

// Tail calls handle with each message of a stream after the given sequence, in
// order and once, until ctx ends or handle fails. It outlasts failures of NATS.
// Sequences skip only where the stream no longer holds the messages.
//
// The client's own ordered consumer takes ten seconds or more to notice that
// its server died, and agents are waiting.
func Tail(ctx context.Context, js jetstream.JetStream, stream string, after uint64, handle func(Message) error) error {
	return TailChecked(ctx, js, stream, after, nil, handle)
}

// ErrReplaced reports a stream that no longer holds what was read from it, as after a restore from a backup.
var ErrReplaced = errors.New("the stream has been replaced")

// TailChecked is [Tail] for a reader whose state depends on every message. Each time that it takes up the stream, and
// before any message, it calls check: sequences alone cannot tell a stream from an older copy that has grown again.
// An error that wraps [ErrReplaced] ends it, and any other is tried again.
func TailChecked(ctx context.Context, js jetstream.JetStream, stream string, after uint64, check func() error, handle func(Message) error) error {
	delays := retry.Linear(0, 50*time.Millisecond, 200*time.Millisecond)
	warner := retry.Warner{Message: "cannot read a stream; still trying", After: 11, Every: 50}
	for {
		t := &tail{conn: js.Conn(), check: check, handle: handle, last: after, stopped: make(chan struct{})}
		err := t.follow(ctx, js, stream, min(lastPatience, firstPatience*time.Duration(1+warner.Failures()/16)))
		if t.failure != nil {
			return t.failure
		}
		if errors.Is(err, ErrReplaced) {
			return err
		}
		if t.last != after {
			after = t.last
			delays.Reset()
			warner.Succeeded()
		}
		warner.Failed("stream", stream, "error", err)
		if !retry.Sleep(ctx, delays.NextBackOff()) {
			return ctx.Err()
		}
	}
}

// tail is the life of one consumer.
type tail struct {
	conn    *nats.Conn
	check   func() error
	handle  func(Message) error
	stopped chan struct{}

	mu        sync.Mutex
	last      uint64
	delivered uint64
	heard     bool
	over      bool
	failure   error
}

func (t *tail) follow(ctx context.Context, js jetstream.JetStream, stream string, patience time.Duration) error {
	inbox := t.conn.NewInbox()
	sub, err := t.conn.Subscribe(inbox, t.receive)
	if err != nil {
		return err
	}
	defer func() {
		_ = sub.Unsubscribe() // The server drops a consumer that nobody listens to.
		t.mu.Lock()
		defer t.mu.Unlock()
		t.stop()
	}()
	if err := t.begin(ctx, js, stream, inbox, patience); err != nil {
		return err
	}

	watchdog := time.NewTicker(silence)
	defer watchdog.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-t.stopped:
			return errBroken
		case <-watchdog.C:
			// A handler that is slow holds the lock, and is not silence.
			if t.mu.TryLock() {
				heard := t.heard
				t.heard = false
				t.mu.Unlock()
				if !heard {
					return errBroken
				}
			}
		}
	}
}

// begin holds the messages back until the check has passed.
func (t *tail) begin(ctx context.Context, js jetstream.JetStream, stream, inbox string, patience time.Duration) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err = js.CreatePushConsumer(ctx, stream, jetstream.ConsumerConfig{
		DeliverSubject: inbox, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: t.last + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 5 * time.Second,
		FlowControl: true, IdleHeartbeat: heartbeat,
	})
	if err != nil {
		err = fmt.Errorf("create a consumer: %w", err)
	} else if t.check != nil {
		err = t.check()
	}
	if err != nil {
		t.stop()
	}
	return err
}

func (t *tail) stop() {
	if !t.over {
		t.over = true
		close(t.stopped)
	}
}

func (t *tail) receive(msg *nats.Msg) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.over {
		return
	}
	t.heard = true
	if len(msg.Data) == 0 && !strings.HasPrefix(msg.Reply, "$JS.ACK.") {
		t.control(msg)
		return
	}
	meta, err := msg.Metadata()
	t.delivered++
	if err != nil || meta.Sequence.Consumer != t.delivered {
		t.stop()
		return
	}
	if meta.Sequence.Stream <= t.last {
		return
	}
	t.failure = t.handle(Message{Sequence: meta.Sequence.Stream, Time: meta.Timestamp.UnixNano(), Behind: meta.NumPending, Data: msg.Data})
	t.last = meta.Sequence.Stream
	if t.failure != nil {
		t.stop()
	}
}

// control answers flow control, and learns from a heartbeat whether a message went missing.
func (t *tail) control(msg *nats.Msg) {
	for _, subject := range []string{msg.Reply, msg.Header.Get("Nats-Consumer-Stalled")} {
		if subject != "" {
			_ = t.conn.Publish(subject, nil) // If it is lost, the next heartbeat asks again.
		}
	}
	if msg.Header.Get("Status") != "100" {
		t.stop()
	} else if sent := msg.Header.Get("Nats-Last-Consumer"); sent != "" && sent != strconv.FormatUint(t.delivered, 10) {
		t.stop()
	}
}
