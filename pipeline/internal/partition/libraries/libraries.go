// Package libraries follows what a partition's log puts in force: the library, the settings and the semantics number.
package libraries

import (
	"errors"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Stored is the part that a checkpoint keeps.
type Stored struct {
	Activation protocol.Activation
	// Semantics is the latest that a record has raised the log to, or zero.
	Semantics int
	// RaisedUnder is the library that was in force when the log left semantics 1.
	RaisedUnder string
}

// Source gives a library by its digest.
type Source func(digest string) (*monitor.Library, error)

// InForce is what decides the present record.
type InForce struct {
	stored Stored
	source Source
	// firstSemantics is the number at the start of the log.
	firstSemantics int

	library   *monitor.Library
	contracts int
	shares    bool
}

// New resumes with what a checkpoint kept.
func New(stored Stored, firstSemantics int, source Source) (*InForce, error) {
	f := &InForce{stored: stored, source: source, firstSemantics: firstSemantics}
	return f, f.Reload()
}

// Stored returns what the next checkpoint must keep.
func (f *InForce) Stored() Stored { return f.stored }

// Library is the one in force, as it decides under the semantics in force.
func (f *InForce) Library() *monitor.Library { return f.library }

// Contracts counts those of the library.
func (f *InForce) Contracts() int { return f.contracts }

// Shares reports whether some contract of the library runs across sessions.
func (f *InForce) Shares() bool { return f.shares }

// Revision is that of the latest activation.
func (f *InForce) Revision() uint64 { return f.stored.Activation.Revision }

// Settings must not be changed.
func (f *InForce) Settings() *protocol.Settings { return &f.stored.Activation.Settings }

// Semantics is the number by which the present record is decided. [InForce.Has] says what follows from it.
func (f *InForce) Semantics() int { return max(1, f.stored.Semantics, f.firstSemantics) }

// SpanTiming says how long spans wait.
func (f *InForce) SpanTiming() fact.Timing {
	return fact.Timing{Window: f.Settings().ReorderWindow, Wait: f.Settings().TraceWait, Semantics: f.Semantics()}
}

// Reload asks the source again for the library in force.
func (f *InForce) Reload() error {
	if f.Semantics() > journal.Semantics {
		return fmt.Errorf("%w: it has semantics %d, and this release knows up to %d", journal.ErrLater, f.Semantics(), journal.Semantics)
	}
	library, err := f.fetch(f.stored.Activation.Library)
	if err != nil {
		return err
	}
	f.use(library)
	return nil
}

func (f *InForce) fetch(digest string) (*monitor.Library, error) {
	library, err := f.source(digest)
	if err != nil {
		return nil, err
	}
	library, err = library.Under(f.Semantics())
	if err != nil {
		return nil, fmt.Errorf("%w: %w", protocol.ErrBadLibrary, err)
	}
	return library, nil
}

func (f *InForce) use(library *monitor.Library) {
	contracts := library.Contracts()
	f.library = library
	f.contracts = len(contracts)
	f.shares = slices.ContainsFunc(contracts, func(c monitor.Contract) bool { return c.Across != "" })
}

// ByDigest returns a library that need not be the one in force. Its error is fatal.
func (f *InForce) ByDigest(digest string) (*monitor.Library, error) {
	if digest == f.library.Digest() {
		return f.library, nil
	}
	library, err := f.fetch(digest)
	if err != nil {
		return nil, fault.Fatal(err)
	}
	return library, nil
}

// Raise follows a [journal.Raise]. Sessions follow one by one, at their next event. Its error is fatal.
func (f *InForce) Raise(number int) error {
	if number <= f.Semantics() {
		return nil
	}
	f.noteRaise()
	f.stored.Semantics = number
	if err := f.Reload(); err != nil {
		return fault.Fatal(err)
	}
	return nil
}

// Activate switches library, and returns the outcome to report, or nil for an activation that is not new.
// Sessions follow one by one, at their next event. Its error is fatal.
func (f *InForce) Activate(next protocol.Activation) (*schemas.Outcome, error) {
	current := &f.stored.Activation
	if next.Revision <= current.Revision {
		return nil, nil
	}
	outcome := &schemas.Outcome{Type: schemas.OutcomeLibrary, Revision: next.Revision}
	if current.Revision > 0 {
		outcome.Previous = current.Library
	}

	library, err := f.fetch(next.Library)
	switch {
	case errors.Is(err, protocol.ErrBadLibrary) && !f.IsForLater(err):
		current.Revision = next.Revision
		outcome.Reason, outcome.Message = "rejected", err.Error()
	case err != nil:
		return nil, fault.Fatal(err)
	default:
		next.Settings = next.Settings.WithDefaults()
		*current = next
		f.use(library)
	}
	return outcome, nil
}

// IsForLater reports a fault that a later release might not find. That release would decide the record, so this one must not skip it.
func (f *InForce) IsForLater(err error) bool {
	return err != nil && f.Has(StopsAtLater) && (errors.Is(err, journal.ErrLater) || errors.Is(err, protocol.ErrBadLibrary))
}
