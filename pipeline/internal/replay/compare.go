package replay

import (
	"maps"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

// eventKey names an event. Its published decision may be in a later message than its
// replayed one, or an earlier, if only one of the two libraries made it wait for a shared trace.
type eventKey struct{ tenant, session, event string }

// meet compares a decision with its like, or keeps it until that comes.
func (r *run) meet(outcome *schemas.Outcome, published bool) error {
	if outcome.Time.Before(r.from) {
		return nil
	}
	key := eventKey{outcome.Tenant, outcome.Session, outcome.Event.ID}
	change := Change{Time: outcome.Time, Tenant: key.tenant, Session: key.session, Event: key.event, Kind: outcome.Event.Kind, Tool: outcome.Event.Tool}
	if published {
		replayed, met := r.now[key]
		change.Was, change.Now = rulingOf(outcome), replayed.Now
		if !met {
			r.was[key] = change
			return nil
		}
		delete(r.now, key)
		return r.compare(change)
	}

	before, met := r.was[key]
	change.Now, before.Now = rulingOf(outcome), rulingOf(outcome)
	if !met {
		r.now[key] = change
		return nil
	}
	delete(r.was, key)
	return r.compare(before)
}

func (r *run) compare(change Change) error {
	r.summary.Decisions++
	if change.Was.Action == change.Now.Action && change.Was.Redirect == change.Now.Redirect && slices.Equal(change.Was.Contracts, change.Now.Contracts) {
		return nil
	}
	r.summary.Changed++
	return r.report(change)
}

// finish accounts for the decisions that met none. A published one is of an event that would now be rejected,
// unless that was asked just before the period began.
func (r *run) finish() error {
	const inFlight = time.Second
	r.summary.Unrecorded = len(r.now)
	for _, change := range slices.SortedFunc(maps.Values(r.was), func(a, b Change) int { return a.Time.Compare(b.Time) }) {
		change.Now.Contracts = []string{}
		if change.Time.Sub(r.from) < inFlight {
			continue
		}
		if err := r.compare(change); err != nil {
			return err
		}
	}
	return nil
}

func rulingOf(outcome *schemas.Outcome) Ruling {
	contracts := append([]string{}, outcome.Contracts...)
	slices.Sort(contracts)
	return Ruling{Action: outcome.Action, Contracts: contracts, Redirect: outcome.Redirect}
}
