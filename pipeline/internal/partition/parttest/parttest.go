// Package parttest gives the test of one part of a partition the ground that the part stands on.
package parttest

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/state"
)

// Start is the log time at which every test begins.
var Start = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

// Ground is an empty store in memory, with a clock, timers and a library in force.
type Ground struct {
	Store   *state.Store
	Clock   *logclock.Clock
	Timers  *timers.Queue
	InForce *libraries.InForce
}

// New puts in force a library of these contracts, under the latest semantics and the default settings.
func New(t testing.TB, contracts ...string) Ground {
	t.Helper()
	store, err := state.Open("db", state.Options{InMemory: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })

	library := Library(t, contracts...)
	activation := protocol.Activation{Revision: 1, Library: library.Digest(), Settings: protocol.Settings{}.WithDefaults()}
	inForce, err := libraries.New(libraries.Stored{Activation: activation}, journal.Semantics, func(string) (*monitor.Library, error) { return library, nil })
	if err != nil {
		t.Fatal(err)
	}

	clock := logclock.New(0, state.Position{}, Start.UnixNano())
	return Ground{Store: store, Clock: clock, Timers: timers.New(store, clock), InForce: inForce}
}

// Library compiles contracts, each given as a YAML mapping on one line.
func Library(t testing.TB, contracts ...string) *monitor.Library {
	t.Helper()
	contracts = append([]string{"{id: never-delete, guarantee: G(!Call(delete))}"}, contracts...)
	library, err := monitor.Parse("test.yaml", []byte("version: 1\ncontracts:\n- "+strings.Join(contracts, "\n- ")))
	if err != nil {
		t.Fatal(err)
	}
	return library
}

// Pass moves the clock on, and gives due the target of each timer that fires.
func (g Ground) Pass(t testing.TB, d time.Duration, due func(target []byte) error) {
	t.Helper()
	g.Clock.Advance(g.Clock.Now() + int64(d))
	if err := g.Timers.Fire(timers.Round{Limit: math.MaxInt, By: g.Clock.Now()}, due); err != nil {
		t.Fatal(err)
	}
}

// Kinds returns the first bytes that the store's keys have, in order and once each.
func (g Ground) Kinds() string {
	var kinds []byte
	g.Store.Scan([]byte{1}, nil, func(key, _ []byte) bool {
		kinds = append(kinds, key[0])
		return true
	})
	return string(slices.Compact(kinds))
}
