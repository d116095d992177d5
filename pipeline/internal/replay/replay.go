// Package replay decides the retained log again, and compares the decisions
// with those that were published. It only reads from the fleet.
package replay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// Options says what to replay.
type Options struct {
	// Candidate decides everything. If it is nil, the libraries that the log activates do.
	Candidate *monitor.Library
	// Since limits the comparison to recent decisions; zero is no limit. Older
	// traffic is still run, so that sessions have their history.
	Since time.Duration
}

// Ruling is the part of a decision that is compared.
type Ruling struct {
	// Action is empty for an event that the sender was not allowed to send.
	Action    schemas.Action `json:"action"`
	Contracts []string       `json:"contracts"`
	Redirect  string         `json:"redirect,omitempty"`
}

// Change is a decision that would differ.
type Change struct {
	Time    time.Time    `json:"time"`
	Tenant  string       `json:"tenant,omitempty"`
	Session string       `json:"session"`
	Event   string       `json:"event"`
	Kind    schemas.Kind `json:"kind"`
	Tool    string       `json:"tool,omitempty"`
	Was     Ruling       `json:"was"`
	Now     Ruling       `json:"now"`
}

// Summary counts what was compared.
type Summary struct {
	Decisions int `json:"decisions"`
	Changed   int `json:"changed"`
	// Unrecorded counts decisions with no published one to compare them with.
	Unrecorded int `json:"unrecorded"`
	// Trimmed, if set, is a time within the period asked for before which some of the log is gone.
	Trimmed time.Time `json:"trimmed,omitzero"`
}

type run struct {
	client     *fleet.Client
	options    Options
	partitions int
	first      partition.Activation
	semantics  int
	from       time.Time
	folder     string
	report     func(Change) error
	summary    Summary
}

var errEnd = errors.New("end of the stream")

// Run replays one partition after another, and reports each change as it is found.
func Run(ctx context.Context, client *fleet.Client, options Options, report func(Change) error) (summary Summary, err error) {
	layout, err := journal.ReadLayout(ctx, client.JS)
	if err != nil {
		return summary, err
	}
	history, err := client.Catalog.History(ctx)
	if err != nil {
		return summary, err
	}
	r := &run{client: client, options: options, partitions: layout.Partitions, first: history.First, semantics: layout.Semantics, report: report}
	if options.Candidate != nil {
		r.semantics = journal.Semantics // The question is what would happen from now on.
	}
	if options.Since > 0 {
		r.from = time.Now().Add(-options.Since)
	}
	if r.folder, err = os.MkdirTemp("", "proviso-replay-"); err != nil {
		return summary, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(r.folder)) }()
	ends := make([]uint64, r.partitions)
	for p := range ends {
		_, info, err := storage.Shelf{JS: client.JS, Partition: p}.Log(ctx)
		if err != nil {
			return summary, err
		}
		ends[p] = info.State.LastSeq
	}
	time.Sleep(outputs.Settle)
	for p, end := range ends {
		if err := r.partition(ctx, p, end); err != nil {
			return summary, fmt.Errorf("partition %d: %w", p, err)
		}
	}
	return r.summary, nil
}

// earliest returns the oldest state from which the log is whole.
func (r *run) earliest(ctx context.Context, shelf storage.Shelf) (*state.Store, error) {
	snapshots, err := shelf.List(ctx)
	if err != nil {
		return nil, err
	}
	var store *state.Store
	for _, at := range append([]state.Position{{}}, snapshots...) {
		store, err = shelf.Restore(ctx, at, filepath.Join(r.folder, "state"), state.Options{})
		if start := time.Unix(0, at.Time).UTC(); err == nil && at.Sequence > 0 && start.After(r.from) && start.After(r.summary.Trimmed) {
			r.summary.Trimmed = start
		}
		if !errors.Is(err, storage.ErrUnusable) && !errors.Is(err, state.ErrCorrupt) {
			break
		}
	}
	return store, err
}

func (r *run) partition(ctx context.Context, index int, end uint64) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	store, err := r.earliest(ctx, storage.Shelf{JS: r.client.JS, Partition: index})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if store.Position().Sequence >= end {
		return nil
	}
	machine, err := partition.New(store, partition.Config{
		Partition: index, Partitions: r.partitions, First: r.first, Semantics: r.semantics, CacheBytes: 64 << 20,
		Library: func(digest string) (*monitor.Library, error) {
			if r.options.Candidate != nil {
				return r.options.Candidate, nil
			}
			return r.client.Catalog.Library(ctx, digest)
		},
	})
	if err != nil {
		return err
	}
	published, err := readPublished(ctx, r.client.JS, index, r.from)
	if err != nil {
		return err
	}
	err = journal.Tail(ctx, r.client.JS, journal.Stream(index), store.Position().Sequence, func(msg journal.Message) error {
		if err := r.step(machine, store, published, msg); err != nil || msg.Sequence < end {
			return err
		}
		return errEnd
	})
	if errors.Is(err, errEnd) {
		return nil
	}
	return err
}

func (r *run) step(machine *partition.Machine, store *state.Store, published *published, msg journal.Message) error {
	if msg.Sequence != machine.Position().Sequence+1 {
		return errors.New("the log was trimmed during the replay; run it again")
	}
	effects, err := machine.Apply(msg)
	if err != nil {
		return err
	}
	if !machine.Now().Before(r.from) {
		if err := r.compare(published.at(machine.Now()), effects.Outcomes); err != nil {
			return err
		}
	}
	if store.Unsaved() > 1<<20 || machine.Changed() > 10_000 {
		return machine.Checkpoint(nil)
	}
	return nil
}

// compare takes the decisions of one message, as published and as replayed.
func (r *run) compare(was []schemas.Outcome, now []outputs.Item) error {
	now = slices.DeleteFunc(now, func(item outputs.Item) bool { return item.Type != schemas.OutcomeDecision })
	r.summary.Unrecorded += len(now)
	for _, before := range was {
		change := Change{
			Time: before.Time, Tenant: before.Tenant, Session: before.Session, Event: before.Event.ID,
			Kind: before.Event.Kind, Tool: before.Event.Tool, Was: rulingOf(&before), Now: Ruling{Contracts: []string{}},
		}
		if i := slices.IndexFunc(now, func(item outputs.Item) bool {
			return item.Event.ID == change.Event && item.Session == change.Session && item.Tenant == change.Tenant
		}); i >= 0 {
			change.Now = rulingOf(&now[i].Outcome)
			r.summary.Unrecorded--
		}
		r.summary.Decisions++
		if change.Was.Action != change.Now.Action || change.Was.Redirect != change.Now.Redirect || !slices.Equal(change.Was.Contracts, change.Now.Contracts) {
			r.summary.Changed++
			if err := r.report(change); err != nil {
				return err
			}
		}
	}
	return nil
}

func rulingOf(outcome *schemas.Outcome) Ruling {
	contracts := append([]string{}, outcome.Contracts...)
	slices.Sort(contracts)
	return Ruling{Action: outcome.Action, Contracts: contracts, Redirect: outcome.Redirect}
}
