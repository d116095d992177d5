//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// bare appends 300 bytes to one stream, consumes them and replies, with no other work.
func (r *rig) bare(ctx context.Context) (request, error) {
	const stream, answers = "BARE", "bare.answers"
	consumer, err := r.connect()
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(consumer)
	if err != nil {
		return nil, err
	}
	conn, err := r.connect()
	if err != nil {
		return nil, err
	}
	err = patiently(ctx, func(ctx context.Context) error {
		_, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: stream, Subjects: []string{"bare-log"}, Replicas: r.replicas})
		return err
	})
	r.background(func(ctx context.Context) error {
		return journal.Tail(ctx, js, stream, 0, func(msg journal.Message) error { return consumer.Publish(answers, msg.Data[:8]) })
	})
	var waiting sync.Map
	var serial atomic.Uint64
	_, subscribeErr := conn.Subscribe("bare.*", func(msg *nats.Msg) {
		if msg.Subject == answers {
			done, _ := waiting.LoadAndDelete(binary.BigEndian.Uint64(msg.Data))
			close(done.(chan struct{}))
		}
	})
	return func(ctx context.Context) error {
		n, done, data := serial.Add(1), make(chan struct{}), make([]byte, 300)
		waiting.Store(n, done)
		binary.BigEndian.PutUint64(data, n)
		if err := conn.PublishRequest("bare-log", "bare.acks", data); err != nil {
			return err
		}
		select {
		case <-done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}, errors.Join(err, subscribeErr)
}

// traffic numbers the events of a run, and counts the refusals among its answers.
type traffic struct {
	sessions      int
	sent, refused atomic.Int64
}

func (t *traffic) next() (session string, body []byte) {
	return workloadEvent(int(t.sent.Add(1)-1), t.sessions)
}

func (t *traffic) note(status int, answer []byte) error {
	if status != http.StatusOK {
		return fmt.Errorf("the gate answered %d %s", status, answer)
	}
	if !bytes.Contains(answer, []byte(`"action":"pass"`)) {
		t.refused.Add(1)
	}
	return nil
}

func (t *traffic) overNATS(log *journal.Writer) request {
	return func(ctx context.Context) error {
		session, body := t.next()
		answer, err := log.Ask(ctx, journal.Record{Kind: journal.Gate, Key: session, Body: body})
		if err != nil {
			return err
		}
		return t.note(answer.Status, answer.Body)
	}
}

// overClient is one busy program with the Go client, whose events share requests.
func (t *traffic) overClient(url, token string) (request, error) {
	gate, err := client.New(client.Options{Server: url, Token: token, Timeout: time.Minute, Logger: slog.New(slog.DiscardHandler)})
	return func(ctx context.Context) error {
		event := workloadValue(int(t.sent.Add(1)-1), t.sessions)
		decision, err := gate.Session(event.Session).Gate(ctx, event)
		if decision.Action != schemas.Pass {
			t.refused.Add(1)
		}
		return err
	}, err
}

// post returns the body of a 200.
func post(ctx context.Context, transport http.RoundTripper, url string, header http.Header, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("the gate answered %d %s", response.StatusCode, answer)
	}
	return answer, errors.Join(err, response.Body.Close())
}

func (t *traffic) overHTTP(url, token string) request {
	transport := &http.Transport{MaxIdleConnsPerHost: 256, MaxConnsPerHost: 256, DisableCompression: true}
	return func(ctx context.Context) error {
		_, body := t.next()
		answer, err := post(ctx, transport, url+"/v1/events", http.Header{"Authorization": {"Bearer " + token}}, body)
		if err != nil {
			return err
		}
		return t.note(http.StatusOK, answer)
	}
}
