package replay

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// published reads a partition's published decisions in step with its log.
type published struct {
	batches <-chan []schemas.Outcome
	ahead   []schemas.Outcome
	// began is the log time of the state from which the replay starts.
	began time.Time
}

// readPublished reads until ctx ends, or up to what had been published when it was called.
func readPublished(ctx context.Context, js jetstream.JetStream, partition int, from time.Time) (*published, error) {
	after, end, err := outputs.Since(ctx, js, partition, from)
	if err != nil {
		return nil, err
	}
	batches := make(chan []schemas.Outcome, 1)
	go func() {
		defer close(batches)
		if after >= end {
			return
		}
		_ = outputs.Follow(ctx, js, partition, after, func(batch outputs.Batch) error { // It ends only in the ways below.
			select {
			case <-ctx.Done():
				return ctx.Err()
			case batches <- batch.Outcomes:
			}
			if batch.Sequence >= end {
				return errEnd
			}
			return nil
		})
	}()
	return &published{batches: batches}, nil
}

// at returns the decisions up to a log time that no earlier call returned. Those from before the replay began are dropped.
func (p *published) at(now time.Time) (decisions []schemas.Outcome) {
	for {
		for ; len(p.ahead) > 0; p.ahead = p.ahead[1:] {
			if outcome := &p.ahead[0]; outcome.Time.After(now) {
				return decisions
			} else if outcome.Time.After(p.began) && outcome.Type == schemas.OutcomeDecision && outcome.Event != nil {
				decisions = append(decisions, *outcome)
			}
		}
		var open bool
		p.ahead, open = <-p.batches
		if !open {
			return decisions
		}
	}
}
