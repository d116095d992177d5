package activity

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/pipeline/fleet"
	"github.com/proviso-agents/proviso/internal/pipeline/journal"
	"github.com/proviso-agents/proviso/internal/pipeline/outputs"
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

// Send sends the entries that a filter lists, in order for each session: those
// there were when the feed was opened, and with follow all that come until ctx ends.
func (f *Feed) Send(ctx context.Context, filter Filter, follow bool, out chan<- []Entry) error {
	group, ctx := errgroup.WithContext(ctx)
	for p, through := range f.end {
		if follow {
			through = forever
		}
		group.Go(func() error {
			return read(ctx, f.client.JS, p, f.after[p], through, func(msg journal.Message) bool {
				var entries []Entry
				eachEntry(p, msg, func(tenant string, e Entry) {
					if tenant == filter.Tenant && filter.lists(&e) {
						entries = append(entries, e)
					}
				})
				if len(entries) > 0 {
					select {
					case out <- entries:
					case <-ctx.Done():
					}
				}
				return true
			})
		})
	}
	return group.Wait()
}
