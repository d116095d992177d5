package outputs

import (
	"context"
	"errors"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/journal/journaltest"
)

func newJetStream(t *testing.T) jetstream.JetStream {
	js, err := jetstream.New(journaltest.Connect(t))
	if err == nil {
		_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: Stream(0), Subjects: []string{Subject(0)}})
	}
	if err != nil {
		t.Fatal(err)
	}
	return js
}

// deposed has the stream's state from its leader, and its messages from a server that lacks the last.
type deposed struct{ jetstream.JetStream }

type behind struct{ jetstream.Stream }

func (js deposed) Stream(ctx context.Context, name string) (jetstream.Stream, error) {
	stream, err := js.JetStream.Stream(ctx, name)
	return behind{stream}, err
}

func (s behind) GetMsg(ctx context.Context, sequence uint64, options ...jetstream.GetMsgOpt) (*jetstream.RawStreamMsg, error) {
	if sequence == s.CachedInfo().State.LastSeq {
		return nil, jetstream.ErrMsgNotFound
	}
	return s.Stream.GetMsg(ctx, sequence, options...)
}

func TestAServerThatIsBehindMakesNothingBePublishedTwice(t *testing.T) {
	js := newJetStream(t)
	publish := func(through jetstream.JetStream, upTo int64) error {
		p := NewPublisher(through, 0, nil)
		for n := range upTo {
			p.Add([]Item{{Mark: Mark{Time: n + 1}}})
		}
		return p.Flush(t.Context())
	}
	if err := errors.Join(publish(js, 1), publish(js, 2)); err != nil {
		t.Fatal(err)
	}
	if publish(deposed{js}, 2) == nil {
		t.Error("the publisher believed that the last message is gone")
	}

	err := publish(js, 2)
	stream, info, inspectErr := journal.Inspect(t.Context(), js, Stream(0))
	if err != nil || inspectErr != nil || info.State.Msgs != 2 {
		t.Fatal(err, inspectErr, info)
	}
	if err := errors.Join(stream.DeleteMsg(t.Context(), 2), publish(js, 3)); err != nil {
		t.Errorf("a message that was really deleted stops the publisher: %v", err)
	}
}
