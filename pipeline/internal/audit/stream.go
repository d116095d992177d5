package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"time"
)

const (
	// doubtFor is how long a connection must outlast a record for that to count as delivered.
	doubtFor = 30 * time.Second
	// openingDoubt catches at once a proxy that accepts, finds its far side down, and hangs up.
	openingDoubt = 200 * time.Millisecond
)

// stream is syslog over plain TCP or TLS, each message after its length. That has no
// acknowledgement, and a proxy closes in good order whether or not it passed anything on.
// So the only sign of delivery is that the other end has no reason to hang up: the
// connection stays open, and if it ends, all that is still in doubt is sent again.
type stream struct {
	*syslog
	conn net.Conn
	// ended is closed when the other end hangs up.
	ended chan struct{}
}

func (s *stream) errEnded() error {
	return fmt.Errorf("%s closed the connection, so its latest records may be lost and are sent again", s.address)
}

func (s *stream) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

func (s *stream) hangUp() {
	if s.conn != nil {
		_ = s.conn.Close() // Nothing more is learnt from it.
		s.conn, s.ended = nil, nil
	}
}

func (s *stream) send(ctx context.Context, records []record) (receipt, error) {
	messages, answer := s.messages(records)
	var frames []byte
	for _, message := range messages {
		frames = fmt.Appendf(frames, "%d %s", len(message), message)
	}
	if err := s.write(ctx, frames); err != nil {
		s.hangUp()
		return receipt{}, err
	}
	return answer, nil
}

func (s *stream) write(ctx context.Context, frames []byte) error {
	opening := s.conn == nil
	if opening {
		conn, err := s.dial(ctx, "tcp", s.address)
		if err != nil {
			return err
		}
		ended := make(chan struct{})
		go func() {
			_, _ = io.Copy(io.Discard, conn) // However it ends, it has.
			close(ended)
		}()
		s.conn, s.ended = conn, ended
	}

	conn := s.conn
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write(frames); err != nil {
		return fmt.Errorf("%s did not take the records: %w", s.address, cmp.Or(ctx.Err(), errors.Unwrap(err), err))
	}
	if opening {
		select {
		case <-s.ended:
		case <-time.After(openingDoubt):
		}
	}
	if s.hasEnded() {
		return s.errEnded()
	}
	return nil
}

// finish reports whether the other end waited for us to close, and then did so too.
func (s *stream) finish() bool {
	defer s.hangUp()
	if s.conn == nil || s.hasEnded() || s.conn.(interface{ CloseWrite() error }).CloseWrite() != nil {
		return false
	}
	select {
	case <-s.ended:
		return true
	case <-time.After(time.Second):
		return false
	}
}

// doubted is a position that a stream has been written up to.
type doubted struct {
	position
	until time.Time
}

// doubts is what a sinkWorker has sent on a stream and not yet saved as delivered.
type doubts struct {
	stream *stream // nil for a sink that acknowledges
	sent   []doubted
}

// lost is ready once the connection has ended with something in doubt.
func (d *doubts) lost() <-chan struct{} {
	if len(d.sent) == 0 {
		return nil
	}
	return d.stream.ended
}

// ripe is ready once the oldest doubt is over.
func (d *doubts) ripe() <-chan time.Time {
	if len(d.sent) == 0 {
		return nil
	}
	return time.After(max(time.Second, time.Until(d.sent[0].until)))
}

// settle notes a position that was reached, and returns the latest that is beyond doubt, if that has moved.
func (d *doubts) settle(at position, sentAny bool) (sure position, moved bool) {
	if d.stream == nil || !sentAny && len(d.sent) == 0 {
		return at, true
	}
	at.Numbers = maps.Clone(at.Numbers)
	if sentAny {
		d.sent = append(d.sent, doubted{at, time.Now().Add(doubtFor)})
	}
	for len(d.sent) > 0 && time.Now().After(d.sent[0].until) && !d.stream.hasEnded() {
		sure, moved, d.sent = d.sent[0].position, true, d.sent[1:]
	}
	return sure, moved
}
