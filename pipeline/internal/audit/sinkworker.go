package audit

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

const (
	maxBatchBytes = 512 << 10
	// gathering lets records share a request, and the fsync of its position.
	gathering             = 50 * time.Millisecond
	firstPause, lastPause = 100 * time.Millisecond, 15 * time.Second
	sendTimeout           = time.Minute
)

// sink is somewhere to send records.
type sink interface {
	// send returns once the records are safe. With an error, those in the
	// receipt's again are sent again after a pause, or all if it lists none.
	send(ctx context.Context, records []record) (receipt, error)
}

// receipt lists the records that a sink did not take.
type receipt struct {
	again    []record
	rejected []rejection
}

// rejection says that a sink will never take count of some records.
type rejection struct {
	records []record
	count   uint64
	reason  string
}

func reject(r record, reason string) rejection { return rejection{[]record{r}, 1, reason} }

// errIndigestible marks a request that will never be taken as it is, for its size or for one of its records.
var errIndigestible = errors.New("refused for good")

// position is how far a sink has got.
type position struct {
	Version int    `json:"version"`
	Trail   string `json:"trail"`
	// Numbers holds the last record of each partition. Sequence only spares reading the trail from its start.
	Numbers  map[int]uint64 `json:"numbers"`
	Sequence uint64         `json:"sequence"`
	Totals
}

// sinkWorker carries the trail to one sink.
type sinkWorker struct {
	*Forwarder
	name   string
	sink   sink
	doubts doubts

	mu sync.Mutex
	// done is the position as far as the sink has confirmed it.
	done position
	// oldest is when the oldest record under way entered the trail, and failure why it is still under way.
	oldest  time.Time
	failure string
}

func (w *sinkWorker) saved() storage.Document[position] {
	return storage.Document[position]{JS: w.trail.js, Key: w.trail.key("sink." + w.name)}
}

func (w *sinkWorker) locked(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *sinkWorker) resume(ctx context.Context) (at position, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	at, _, err = w.saved().Read(ctx)
	if err != nil {
		return at, err
	}
	if at.Version > trailVersion {
		return at, fmt.Errorf("its position is of format %d, and this release reads format %d", at.Version, trailVersion)
	}
	_, info, err := journal.Inspect(ctx, w.trail.js, w.trail.stream())
	if err != nil {
		return at, err
	}
	if at.Trail != w.trail.id { // A new sink starts with the oldest record that is kept.
		at = position{Version: trailVersion, Trail: w.trail.id, Numbers: map[int]uint64{}, Sequence: max(1, info.State.FirstSeq) - 1}
		for p := 0; at.Sequence > 0 && p < w.trail.partitions; p++ {
			first, err := w.trail.firstNumber(ctx, p, at.Sequence+1)
			if err != nil {
				return at, err
			}
			at.Numbers[p] = first - 1
		}
	}
	if at.Sequence > info.State.LastSeq {
		at.Sequence = 0
	}
	if file, ok := w.sink.(*file); ok {
		err = file.correct(&at)
	}
	return at, err
}

// run starts from the saved position, so it may simply be called again after a failure.
func (w *sinkWorker) run(ctx context.Context) error {
	at, err := w.resume(ctx)
	if err != nil {
		return err
	}
	if err := w.confirm(ctx, at); err != nil {
		return err
	}
	w.doubts.stream, _ = w.sink.(*stream)
	if w.doubts.stream == nil {
		w.report(nil)
	}
	defer w.endDoubts(ctx)

	ctx, cancel := context.WithCancel(ctx)
	var reading sync.WaitGroup
	defer reading.Wait()
	defer cancel()
	messages, start := make(chan journal.Message), at.Sequence
	reading.Go(func() {
		_ = journal.Tail(ctx, w.trail.js, w.trail.stream(), start, func(msg journal.Message) error { // It ends only with ctx.
			select {
			case messages <- msg:
			case <-ctx.Done():
			}
			return ctx.Err()
		})
	})
	for {
		records, err := w.gather(ctx, messages, &at)
		if err == nil {
			err = w.deliver(ctx, records, &at.Totals)
		}
		if err == nil {
			err = w.advance(ctx, at, len(records) > 0)
		}
		if err != nil {
			return err
		}
	}
}

// advance reports a position at once, and saves as much as is beyond doubt.
func (w *sinkWorker) advance(ctx context.Context, at position, sentAny bool) (err error) {
	if sure, moved := w.doubts.settle(at, sentAny); moved {
		err = w.confirm(ctx, sure)
	}
	at.Numbers = maps.Clone(at.Numbers)
	w.locked(func() { w.done, w.oldest = at, time.Time{} })
	return err
}

// endDoubts saves all that was sent if a stream can be closed in good order. Otherwise the next run sends it again.
func (w *sinkWorker) endDoubts(ctx context.Context) {
	if d := &w.doubts; d.stream != nil && d.stream.finish() && len(d.sent) > 0 {
		_ = w.confirm(ctx, d.sent[len(d.sent)-1].position) // If that fails, they are only sent twice.
	}
	w.doubts.sent = nil
}

// confirm saves a position even while the forwarder stops, or the last batch would be sent twice.
func (w *sinkWorker) confirm(ctx context.Context, at position) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	_, err := w.saved().Change(ctx, func(saved *position) (bool, error) {
		*saved = at
		return true, nil
	})
	at.Numbers = maps.Clone(at.Numbers)
	w.locked(func() { w.done, w.oldest = at, time.Time{} })
	return err
}

// gather waits for the next batch, and moves the position past it.
func (w *sinkWorker) gather(ctx context.Context, messages <-chan journal.Message, at *position) (batch []record, _ error) {
	var full <-chan time.Time
	ripe := w.doubts.ripe()
	for size := 0; size < maxBatchBytes; {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-w.doubts.lost():
			return nil, w.doubts.stream.errEnded()
		case <-ripe:
			return batch, nil
		case <-full:
			return batch, nil
		case msg := <-messages:
			if full == nil {
				full = time.After(gathering)
				w.locked(func() { w.oldest = time.Unix(0, msg.Time) })
			}
			records, err := w.unseen(ctx, msg, at)
			if err != nil {
				return nil, err
			}
			batch, size = append(batch, records...), size+len(msg.Data)
		}
	}
	return batch, nil
}

// unseen returns the records of a message that the sink lacks, after a notice of any that the trail dropped before it.
func (w *sinkWorker) unseen(ctx context.Context, msg journal.Message, at *position) (unseen []record, _ error) {
	_, records, err := readMessage(msg.Data)
	if err != nil {
		return nil, err
	}
	skipTo := func(partition int, next uint64) {
		if last := at.Numbers[partition]; next > last+1 {
			unseen = append(unseen, w.noticeOfLoss(partition, last+1, next-1, time.Unix(0, msg.Time)))
			at.Numbers[partition], at.Lost = next-1, at.Lost+next-1-last
		}
	}
	for _, r := range records {
		skipTo(r.Partition, r.Number)
		if r.Number > at.Numbers[r.Partition] {
			unseen, at.Numbers[r.Partition] = append(unseen, r), r.Number
		}
	}
	// A quiet partition has no next record to show what it lost.
	for p := 0; msg.Sequence > at.Sequence+1 && p < w.trail.partitions; p++ {
		if len(records) > 0 && records[0].Partition == p {
			continue
		}
		asking, cancel := context.WithTimeout(ctx, requestTimeout)
		next, err := w.trail.firstNumber(asking, p, msg.Sequence)
		cancel()
		if err != nil {
			return nil, err
		}
		skipTo(p, next)
	}
	at.Sequence = msg.Sequence
	return unseen, nil
}

func (w *sinkWorker) noticeOfLoss(partition int, first, last uint64, at time.Time) record {
	message := fmt.Sprintf("Records %d to %d of partition %d left the audit trail before this sink took them.", first, last, partition)
	slog.Error("audit records are lost; raise --audit-mib", "sink", w.name, "lost", message)
	d := newDocument(fmt.Sprintf("lost-%d-%d-%d", partition, first, last), at).trouble("lost", message)
	return seal(d, link{Trail: w.trail.id, Partition: partition, Number: last, Lost: last - first + 1}, w.key)
}

// deliver returns when every record is taken or set aside, however long that takes.
func (w *sinkWorker) deliver(ctx context.Context, records []record, totals *Totals) error {
	delays := retry.Jittered(firstPause, lastPause)
	for len(records) > 0 {
		if d := &w.doubts; d.stream != nil && len(d.sent) == 0 && d.stream.hasEnded() {
			d.stream.hangUp() // It was idle.
		}
		attempt, cancel := context.WithTimeout(ctx, sendTimeout)
		answer, err := w.sink.send(attempt, records)
		cancel()
		switch half := len(records) / 2; {
		case err != nil && len(w.doubts.sent) > 0:
			return err // Earlier records have to be sent again too.
		case errors.Is(err, errIndigestible) && half > 0:
			if err := w.deliver(ctx, records[:half], totals); err != nil {
				return err
			}
			records = records[half:]
			continue
		case errors.Is(err, errIndigestible):
			answer, err = receipt{rejected: []rejection{reject(records[0], err.Error())}}, nil
		case err != nil && answer.again == nil:
			answer.again = records
		}
		rejected, keeping := w.setAside(answer.rejected)
		if keeping != nil {
			return keeping
		}
		settled := uint64(len(records) - len(answer.again))
		totals.Delivered, totals.Rejected = totals.Delivered+settled-min(settled, rejected), totals.Rejected+rejected
		records = answer.again
		if ctx.Err() == nil {
			w.report(err)
		}
		if err == nil {
			continue
		}
		wait := delays.NextBackOff()
		if busy, ok := errors.AsType[*httpError](err); ok {
			wait = max(wait, busy.retryAfter)
		}
		if !retry.Sleep(ctx, wait) {
			return ctx.Err()
		}
	}
	return nil
}

// report logs a sink's trouble when it starts, changes and ends.
func (w *sinkWorker) report(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil && w.failure != "":
		w.failure = ""
		slog.Info("an audit sink works again", "sink", w.name)
	case err != nil && w.failure != err.Error():
		w.failure = err.Error()
		slog.Warn("an audit sink fails; its records wait", "sink", w.name, "error", err)
	}
}

// setAside keeps rejected records, with the reason, in a file.
func (w *sinkWorker) setAside(rejections []rejection) (count uint64, _ error) {
	if len(rejections) == 0 {
		return 0, nil
	}
	var text []byte
	for _, r := range rejections {
		count += r.count
		for _, rejected := range r.records {
			text = fmt.Appendf(text, `{"sink":%q,"reason":%s,"record":%s}`+"\n", w.name, encode(r.reason), rejected.line)
		}
	}
	slog.Error("an audit sink refused records for good", "sink", w.name, "records", count, "reason", rejections[0].reason, "kept_in", w.config.Rejected)
	out, err := os.OpenFile(w.config.Rejected, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return 0, fmt.Errorf("--audit-rejected: %w", err)
	}
	_, err = out.Write(text)
	return count, errors.Join(err, out.Sync(), out.Close())
}
