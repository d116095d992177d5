package journal

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// deafAtFirst drops its first question, as NATS does during an election.
type deafAtFirst struct {
	jetstream.JetStream
	asked atomic.Int64
}

func (js *deafAtFirst) Stream(ctx context.Context, _ string) (jetstream.Stream, error) {
	if js.asked.Add(1) == 1 {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return nil, jetstream.ErrStreamNotFound
}

func TestADroppedQuestionIsAskedAgain(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if _, _, err := Inspect(ctx, &deafAtFirst{}, "gone"); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("got %v, and not the second answer", err)
	}
}
