package activity

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
)

// Feed is a place in the outcomes of every partition.
type Feed struct {
	client     *fleet.Client
	after, end []uint64
}

// OpenFeed finds the outcomes from a time on.
func OpenFeed(ctx context.Context, client *fleet.Client, from time.Time) (*Feed, error) {
	count, err := client.Log.Partitions(ctx)
	if err != nil {
		return nil, err
	}
	f := &Feed{client, make([]uint64, count), make([]uint64, count)}
	group, ctx := errgroup.WithContext(ctx)
	for p := range count {
		group.Go(func() (err error) {
			f.after[p], f.end[p], err = outputs.Since(ctx, client.JS, p, from)
			return err
		})
	}
	return f, group.Wait()
}

// Send sends the entries that a filter lists: those there were when the feed was
// opened, in order of time, and with follow all that come until ctx ends.
func (f *Feed) Send(ctx context.Context, filter Filter, follow bool, out chan<- []Entry) error {
	group, reading := errgroup.WithContext(ctx)
	past := make([]chan []Entry, len(f.end))
	for p, end := range f.end {
		past[p] = make(chan []Entry)
		group.Go(func() error {
			defer close(past[p])
			return f.sendPartition(reading, p, f.after[p], end, filter, past[p])
		})
	}
	merge(reading, past, out)
	if err := group.Wait(); err != nil || !follow {
		return cmp.Or(err, ctx.Err())
	}
	group, reading = errgroup.WithContext(ctx)
	for p, end := range f.end {
		group.Go(func() error { return f.sendPartition(reading, p, end, forever, filter, out) })
	}
	return group.Wait()
}

func (f *Feed) sendPartition(ctx context.Context, partition int, after, through uint64, filter Filter, out chan<- []Entry) error {
	return read(ctx, f.client.JS, partition, after, through, func(msg journal.Message) bool {
		var entries []Entry
		eachEntry(partition, msg, func(tenant string, e Entry) {
			if tenant == filter.Tenant && filter.lists(&e) {
				entries = append(entries, e)
			}
		})
		offer(ctx, out, entries)
		return true
	})
}

func offer(ctx context.Context, out chan<- []Entry, entries []Entry) {
	if len(entries) > 0 {
		select {
		case out <- entries:
		case <-ctx.Done():
		}
	}
}

// merge interleaves sources that are each in order of time, until all are closed.
func merge(ctx context.Context, sources []chan []Entry, out chan<- []Entry) {
	heads := make([][]Entry, len(sources))
	var merged []Entry
	for {
		earliest := -1
		for i := range heads {
			if len(heads[i]) == 0 {
				heads[i] = <-sources[i]
			}
			if len(heads[i]) > 0 && (earliest < 0 || heads[i][0].Time.Before(heads[earliest][0].Time)) {
				earliest = i
			}
		}
		if earliest < 0 {
			return
		}
		merged, heads[earliest] = append(merged, heads[earliest][0]), heads[earliest][1:]
		if len(heads[earliest]) == 0 { // The next round may wait.
			offer(ctx, out, merged)
			merged = nil
		}
	}
}
