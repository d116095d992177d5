package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// maxPendingBytes, with one more record, is the size of a message of the trail.
const maxPendingBytes = 256 << 10

// recorder adds one partition's outcomes to the trail, each once.
type recorder struct {
	*Forwarder
	partition int

	head    head
	follows uint64
	pending []byte
	// reached is the head as far as the trail has acknowledged it, and saved is what save last stored.
	reached atomic.Pointer[head]
	saved   head
}

// run starts from what the trail holds, so it may simply be called again after a failure.
func (r *recorder) run(ctx context.Context) error {
	if err := r.resume(ctx); err != nil {
		return err
	}
	return journal.Tail(ctx, r.trail.js, outputs.Stream(r.partition), r.head.Sequence, func(msg journal.Message) error { return r.record(ctx, msg) })
}

func (r *recorder) resume(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	r.head, r.follows, err = r.trail.head(ctx, r.partition)
	if err != nil {
		return err
	}
	r.pending = nil
	stream, info, err := journal.Inspect(ctx, r.trail.js, outputs.Stream(r.partition))
	if err != nil {
		return err
	}
	expired := max(1, info.State.FirstSeq) - 1
	switch at := r.head.Sequence; {
	case r.head.Version == 0:
		r.head = head{Version: trailVersion, Sequence: expired}
	case at > info.State.LastSeq:
		r.head.Sequence = expired
	case at > expired:
		// Outcomes that a power cut took are published again in other messages. The mark then finds the place.
		msg, err := stream.GetMsg(ctx, at)
		if err != nil {
			return err
		}
		if outcomes, _ := outputs.Split(msg.Data); len(outcomes) > 0 && outcomes[len(outcomes)-1].Mark.After(r.head.Mark) {
			r.head.Sequence = expired
		}
	case at < expired:
		r.lose(expired, info.State.FirstTime)
	}
	return r.flush(ctx)
}

// lose records that outcomes expired before they were read, which takes a forwarder that was not running.
func (r *recorder) lose(through uint64, until time.Time) {
	if until.Unix() <= 0 {
		until = time.Now()
	}
	since := "the start"
	if r.head.Mark.Time != 0 {
		since = time.Unix(0, r.head.Mark.Time).UTC().Format(time.RFC3339)
	}
	message := fmt.Sprintf("The outcomes of partition %d from %s to %s expired before they were audited (batches: %d).",
		r.partition, since, until.UTC().Format(time.RFC3339), through-r.head.Sequence)
	slog.Error("audit records are lost; keep a forwarder running, or raise --keep-outputs and --outputs-mib", "lost", message)
	r.gaps.Add(1)
	r.add(newDocument(fmt.Sprintf("expired-%d-%d", r.partition, through), until).trouble("lost", message))
	r.head.Sequence = through
}

func (r *recorder) add(d *document) {
	sealed := seal(d, link{Trail: r.trail.id, Partition: r.partition, Number: r.head.Number + 1, Previous: r.head.Hash}, r.key)
	r.head.Number, r.head.Hash = sealed.Number, sealed.Hash
	r.pending = append(append(r.pending, '\n'), sealed.line...)
}

func (r *recorder) record(ctx context.Context, msg journal.Message) error {
	if msg.Sequence > r.head.Sequence+1 {
		r.lose(msg.Sequence-1, time.Unix(0, msg.Time))
	}
	outcomes, err := outputs.Split(msg.Data)
	if err != nil {
		r.unreadable(fmt.Sprintf("%d-%d", r.partition, msg.Sequence), msg.Time, err)
		outcomes = nil
	}
	for _, raw := range outcomes {
		if !raw.Mark.After(r.head.Mark) {
			continue
		}
		r.head.Mark = raw.Mark
		if !r.config.Passes && raw.Plain() {
			continue
		}
		var outcome schemas.Outcome
		if err := json.Unmarshal(raw.JSON, &outcome); err != nil {
			r.unreadable(fmt.Sprintf("%d-%d-%d", r.partition, msg.Sequence, raw.Mark.Index), raw.Mark.Time, err)
		} else if d := r.config.describe(&outcome, r.partition); d != nil {
			r.add(d)
		}
		if len(r.pending) >= maxPendingBytes {
			if err := r.flush(ctx); err != nil {
				return err
			}
		}
	}
	r.head.Sequence = msg.Sequence
	return r.flush(ctx)
}

func (r *recorder) unreadable(place string, at int64, cause error) {
	slog.Error("outcomes cannot be read, and go unaudited", "at", place, "error", cause)
	r.gaps.Add(1)
	r.add(newDocument("unreadable-"+place, time.Unix(0, at)).trouble("lost", "Outcomes could not be read, and were not audited."))
}

func (r *recorder) flush(ctx context.Context) (err error) {
	if len(r.pending) > 0 {
		r.follows, err = r.trail.append(ctx, r.partition, r.follows, r.head, r.pending)
		if err != nil {
			return err
		}
		r.pending = r.pending[:0]
	}
	reached := r.head
	r.reached.Store(&reached)
	return nil
}

// save stores the head, unless it has stood still.
func (r *recorder) save(ctx context.Context) error {
	reached := r.reached.Load()
	if reached == nil || *reached == r.saved {
		return nil
	}
	_, err := r.trail.savedHead(r.partition).Change(ctx, func(stored *head) (bool, error) {
		later := stored.Version == 0 || reached.after(*stored)
		*stored = *reached
		return later, nil
	})
	if err == nil {
		r.saved = *reached
	}
	return err
}

// behind counts the messages of outcomes that are not yet recorded.
func (r *recorder) behind(ctx context.Context) (uint64, error) {
	_, info, err := journal.Inspect(ctx, r.trail.js, outputs.Stream(r.partition))
	if err != nil {
		return 0, err
	}
	var reached uint64
	if h := r.reached.Load(); h != nil {
		reached = h.Sequence
	}
	return info.State.LastSeq - min(info.State.LastSeq, reached), nil
}
