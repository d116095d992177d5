package activity

import (
	"context"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
)

const (
	// unwatchedAfter is how long counting goes on after the last request.
	unwatchedAfter = 10 * time.Minute
	// patience is how long a request waits for its range to be counted.
	patience = 500 * time.Millisecond
)

// View counts the fleet's outcomes, but only while someone is looking: a
// server that nobody watches spends nothing on it.
type View struct {
	stopping context.Context
	client   *fleet.Client

	// starting admits one request at a time, and lets the others give up.
	starting chan struct{}
	current  *count
}

// count is one spell of counting.
type count struct {
	// unwatched ends it. A range's channel in loaded is closed once its past is counted.
	unwatched *time.Timer
	loaded    [len(Ranges)]chan struct{}

	mu      sync.Mutex
	tenants map[string]*ledger
}

// NewView returns a view that lasts until stopping ends.
func NewView(stopping context.Context, client *fleet.Client) *View {
	return &View{stopping: stopping, client: client, starting: make(chan struct{}, 1)}
}

// Overview returns the counts of the range at an index of [Ranges].
func (v *View) Overview(ctx context.Context, age int, filter Filter) (Overview, error) {
	c, err := v.watch(ctx)
	if err != nil {
		return Overview{}, err
	}
	loading := false
	select {
	case <-c.loaded[age]:
	case <-time.After(patience):
		loading = true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	overview := c.ledger(filter.Tenant).overview(age, filter, time.Now())
	overview.Loading = loading
	return overview, nil
}

func (v *View) watch(ctx context.Context) (*count, error) {
	select {
	case v.starting <- struct{}{}:
		defer func() { <-v.starting }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if v.current != nil && v.current.unwatched.Stop() {
		v.current.unwatched.Reset(unwatchedAfter)
		return v.current, nil
	}
	var feeds [len(Ranges)]*Feed
	for age, r := range Ranges {
		var err error
		feeds[age], err = OpenFeed(ctx, v.client, time.Now().Add(-r.step*time.Duration(r.buckets)))
		if err != nil {
			return nil, err
		}
	}
	counting, stop := context.WithCancel(v.stopping)
	v.current = &count{unwatched: time.AfterFunc(unwatchedAfter, stop), tenants: map[string]*ledger{}}
	for age := range Ranges {
		v.current.loaded[age] = make(chan struct{})
	}
	go v.current.run(counting, feeds)
	return v.current, nil
}

// run counts the shortest range first and follows it, and only then goes further back.
func (c *count) run(ctx context.Context, feeds [len(Ranges)]*Feed) {
	js, through := feeds[0].client.JS, feeds[0].end
	for age, feed := range feeds {
		var past sync.WaitGroup
		for p, end := range through {
			visit := c.counter(listKey{partition: p, age: age})
			past.Go(func() {
				if read(ctx, js, p, feed.after[p], end, visit) == nil && age == 0 {
					go func() { _ = read(ctx, js, p, end, forever, visit) }() // It ends only with ctx.
				}
			})
		}
		past.Wait()
		close(c.loaded[age])
		through = feed.after
	}
}

func (c *count) counter(on listKey) func(journal.Message) bool {
	return func(msg journal.Message) bool {
		eachEntry(on.partition, msg, func(tenant string, e Entry) {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.ledger(tenant).add(on, e)
		})
		return true
	}
}

func (c *count) ledger(tenant string) *ledger {
	if c.tenants[tenant] == nil {
		c.tenants[tenant] = newLedger()
	}
	return c.tenants[tenant]
}
