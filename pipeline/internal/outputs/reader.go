package outputs

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/schemas"
)

// Batch is the outcomes of one message, in order.
type Batch struct {
	// Sequence is the message's. Pass it to [Follow] to resume after this batch.
	Sequence uint64
	// Behind counts the messages after this one, and Lost those just before it
	// that retention removed before they were read.
	Behind, Lost uint64
	Outcomes     []schemas.Outcome
}

// Follow calls handle with each batch of a partition after the given sequence
// (0 for the oldest kept), in order and once, until ctx ends or handle fails.
// It outlasts failures of NATS, and a slow handler slows nobody else.
func Follow(ctx context.Context, js jetstream.JetStream, partition int, after uint64, handle func(Batch) error) error {
	return journal.Tail(ctx, js, Stream(partition), after, func(msg journal.Message) error {
		batch := Batch{Sequence: msg.Sequence, Behind: msg.Behind}
		if after > 0 {
			batch.Lost = msg.Sequence - after - 1
		}
		after = msg.Sequence
		var err error
		batch.Outcomes, err = Decode(msg.Data)
		if err != nil {
			slog.Error("skipping outcomes that cannot be read", "partition", partition, "sequence", msg.Sequence, "error", err)
		}
		return handle(batch)
	})
}

// Since returns the sequence after which to follow a partition for everything
// published from a time on, and the sequence of its latest batch.
func Since(ctx context.Context, js jetstream.JetStream, partition int, from time.Time) (after, end uint64, err error) {
	stream, info, err := journal.Inspect(ctx, js, Stream(partition))
	if err != nil {
		return 0, 0, err
	}
	after, end = max(1, info.State.FirstSeq)-1, info.State.LastSeq
	for high := end; after < high && from.After(info.State.FirstTime); {
		middle := after + (high-after+1)/2
		switch msg, err := stream.GetMsg(ctx, middle); {
		case errors.Is(err, jetstream.ErrMsgNotFound), err == nil && msg.Time.Before(from):
			after = middle
		case err == nil:
			high = middle - 1
		default:
			return 0, 0, err
		}
	}
	return after, end, nil
}

// Decode reads one message. With an error it still returns the outcomes that it could read.
func Decode(data []byte) ([]schemas.Outcome, error) {
	entries, failure := readMessage(data)
	outcomes := make([]schemas.Outcome, 0, len(entries))
	for _, e := range entries {
		var outcome schemas.Outcome
		if err := json.Unmarshal(e.json, &outcome); err != nil {
			failure = err
			continue
		}
		if outcomekind.Of(outcome.Type).Gated && outcome.Event != nil {
			outcome.Event.Time = outcome.Time // What the agent said the time was did not count.
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes, failure
}
