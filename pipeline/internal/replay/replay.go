// Package replay decides the retained log again, and compares the decisions
// with those that were published. It only reads from the fleet.
package replay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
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
	// AsPush leaves the older traffic to the libraries that decided it, so that the candidate has only what a push carries over.
	AsPush bool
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
	first      protocol.Activation
	semantics  int
	from       time.Time
	folder     string
	report     func(Change) error
	summary    Summary
	lanes      []*lane
	// inForce says that the candidate is deciding.
	inForce bool
	// was and now hold the decisions, published and replayed, that have yet to meet their like.
	was, now map[eventKey]Change
}

var errEnd = errors.New("end of the stream")

// Run replays all partitions together, in order of time, and reports each change as it is found.
func Run(ctx context.Context, client *fleet.Client, options Options, report func(Change) error) (summary Summary, err error) {
	layout, err := journal.ReadLayout(ctx, client.JS)
	if err != nil {
		return summary, err
	}
	revisions, err := client.Catalog.Revisions(ctx)
	if err != nil {
		return summary, err
	}
	r := &run{client: client, options: options, partitions: layout.Partitions, first: revisions.First, semantics: layout.Semantics, report: report}
	r.was, r.now = map[eventKey]Change{}, map[eventKey]Change{}
	r.inForce = options.Candidate != nil && !options.AsPush
	if options.Candidate != nil {
		r.semantics = journal.Semantics // The question is what would happen from now on.
	}
	if options.Since > 0 {
		r.from = time.Now().Add(-options.Since)
	}
	r.folder, err = os.MkdirTemp("", "proviso-replay-")
	if err != nil {
		return summary, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(r.folder)) }()
	ends := make([]uint64, r.partitions)
	for p := range ends {
		_, info, err := storage.SnapshotStore{JS: client.JS, Partition: p}.Log(ctx)
		if err != nil {
			return summary, err
		}
		ends[p] = info.State.LastSeq
	}
	time.Sleep(outputs.Settle)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for p, end := range ends {
		l, err := r.open(ctx, p, end)
		if err != nil {
			return summary, fmt.Errorf("partition %d: %w", p, err)
		}
		defer func() { _ = l.store.Close() }() // It is thrown away.
		r.lanes = append(r.lanes, l)
	}
	if err := r.play(ctx); err != nil {
		return summary, err
	}
	err = r.finish()
	return r.summary, err
}

// earliest returns the oldest state from which the log is whole.
func (r *run) earliest(ctx context.Context, snapshotStore storage.SnapshotStore) (*state.Store, error) {
	snapshots, err := snapshotStore.List(ctx)
	if err != nil {
		return nil, err
	}
	var store *state.Store
	for _, at := range append([]state.Position{{}}, snapshots...) {
		store, err = snapshotStore.Restore(ctx, at, filepath.Join(r.folder, strconv.Itoa(snapshotStore.Partition)), state.Options{})
		if start := time.Unix(0, at.Time).UTC(); err == nil && at.Sequence > 0 && start.After(r.from) && start.After(r.summary.Trimmed) {
			r.summary.Trimmed = start
		}
		if !errors.Is(err, storage.ErrUnusable) && !errors.Is(err, state.ErrCorrupt) {
			break
		}
	}
	return store, err
}
