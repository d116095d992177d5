// Package eval grades recorded traces with the same monitors as the live gate.
//
// Sessions are spread over one shard for each core. Finished and idle sessions
// move to temporary files, so memory does not grow with their number, and the
// output does not depend on how many cores there are.
package eval

import (
	"context"
	"errors"
	"hash/maphash"
	"runtime"
	"slices"
	"sync"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// ErrNoEvents keeps an empty or misread input from passing for a clean one.
var ErrNoEvents = errors.New("the input holds no event; proviso inspect shows what was understood from it")

// Options say what to grade, and how.
type Options struct {
	Library *monitor.Library
	Paths   []string
	Input   tracefile.Options
	// LeaveOpen keeps the end of the input from closing each session.
	LeaveOpen bool
}

// Result is how one session ended.
type Result struct {
	schemas.Verdict
	// Notes say where and why, for the violations that the verdict lists.
	Notes []Note
}

// Note explains one violation.
type Note struct {
	Contract, Event string
	// At is the event's place in the input, or its span.
	At      string
	Because []schemas.Fact
}

// Grade observes every event. It then calls prepare on each session's result,
// on all cores, and emit on what that returns, in order of first appearance.
func Grade[T any](ctx context.Context, options Options, prepare func(*Result) T, emit func(T) error) error {
	r := newRun(options, false)
	defer r.close()
	if err := r.read(ctx, nil); err != nil {
		return err
	}
	return collect(ctx, r.shards, prepare, emit)
}

// Enforce gates every event, and calls emit with each decision in the order of the input.
func Enforce(ctx context.Context, options Options, emit func(*tracefile.Item, *schemas.Decision) error) error {
	r := newRun(options, true)
	defer r.close()
	return r.read(ctx, emit)
}

type run struct {
	options Options
	shards  []*shard
	seed    maphash.Seed
	// shares says that a contract runs across sessions, so that their events have one order.
	shares bool
	// position counts the items so far, and events those that are events.
	position, events int64

	owners    []int
	decisions []schemas.Decision
}

func newRun(options Options, enforce bool) *run {
	r := &run{options: options, seed: maphash.MakeSeed(), shards: make([]*shard, runtime.GOMAXPROCS(0))}
	r.options.Input.Announce = !enforce
	r.shares = slices.ContainsFunc(options.Library.Contracts(), func(c monitor.Contract) bool { return c.Across != "" })
	if r.shares {
		r.shards = r.shards[:1]
	}
	tenant := options.Library.NewTenant()
	for i := range r.shards {
		r.shards[i] = newShard(options, tenant, enforce)
	}
	return r
}

func (r *run) close() {
	for _, s := range r.shards {
		s.spill.close()
	}
}

func (r *run) read(ctx context.Context, emit func(*tracefile.Item, *schemas.Decision) error) error {
	read, apply := tracefile.Read, r.apply
	if r.shares {
		read, apply = readWhole, r.applyInOrderOfTime
	}
	err := read(ctx, r.options.Paths, r.options.Input, func(items []tracefile.Item) error {
		applied, err := apply(items)
		for i := range items[:applied] {
			if items[i].Kind == "" {
				continue
			}
			r.events++
			if emit != nil {
				if err := emit(&items[i], &r.decisions[i]); err != nil {
					return err
				}
			}
		}
		return err
	})
	if err == nil && r.events == 0 {
		return ErrNoEvents
	}
	return err
}

// apply hands each shard its items, and returns how many came before the first error.
func (r *run) apply(items []tracefile.Item) (applied int, err error) {
	r.owners = r.owners[:0]
	for i := range items {
		r.owners = append(r.owners, int(maphash.String(r.seed, items[i].Session)%uint64(len(r.shards))))
	}
	if len(r.decisions) < len(items) {
		r.decisions = make([]schemas.Decision, len(items))
	}
	applied = len(items)
	var (
		group sync.WaitGroup
		mu    sync.Mutex
	)
	for owner, s := range r.shards {
		group.Go(func() {
			for i := range items {
				if r.owners[i] != owner {
					continue
				}
				if failure := s.apply(&items[i], r.position+int64(i), &r.decisions[i]); failure != nil {
					mu.Lock()
					defer mu.Unlock()
					if i < applied {
						applied, err = i, failure
					}
					return
				}
			}
		})
	}
	group.Wait()
	r.position += int64(len(items))
	return applied, err
}
