package eval

import (
	"context"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/schemas"
)

// readWhole yields all the items at once, since the last of them may be the earliest.
func readWhole(ctx context.Context, paths []string, options tracefile.Options, yield func([]tracefile.Item) error) error {
	var all []tracefile.Item
	if err := tracefile.Read(ctx, paths, options, func(items []tracefile.Item) error {
		all = append(all, items...)
		return nil
	}); err != nil {
		return err
	}
	return yield(all)
}

// applyInOrderOfTime is apply for a library whose contracts run across sessions.
func (r *run) applyInOrderOfTime(items []tracefile.Item) (applied int, err error) {
	// A session's own events stay in the order of the input, whatever their times say.
	times, reached := make([]time.Time, len(items)), map[string]time.Time{}
	order, only := make([]int, len(items)), r.shards[0]
	for i := range items {
		latest, known := reached[items[i].Session]
		if items[i].Time.After(latest) {
			latest = items[i].Time
		}
		order[i], times[i], reached[items[i].Session] = i, latest, latest
		if !known {
			// Sessions are reported in order of first appearance, as ever.
			if err := only.apply(&tracefile.Item{Event: schemas.Event{Session: items[i].Session}}, int64(i), nil); err != nil {
				return 0, err
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return times[a].Compare(times[b]) })

	r.decisions = make([]schemas.Decision, len(items))
	for _, i := range order {
		if err := only.apply(&items[i], int64(i), &r.decisions[i]); err != nil {
			return 0, err
		}
	}
	return len(items), nil
}
