package partition

import (
	"errors"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

// semantics is the number by which the present record is decided. Whatever a
// release concludes or stores differently from the one before depends on it.
func (m *Machine) semantics() int { return max(1, m.standing.Semantics, m.config.Semantics) }

// raise follows a [journal.Raise]. Sessions follow one by one, at their next event.
func (m *Machine) raise(number int) error {
	if number <= m.semantics() {
		return nil
	}
	if m.semantics() == 1 {
		m.standing.RaisedUnder = m.standing.Activation.Library
	}
	m.standing.Semantics = number
	if err := m.resume(); err != nil {
		return fatal{err}
	}
	return nil
}

// resume takes up the library and the semantics that the standing names.
func (m *Machine) resume() error {
	if m.semantics() > journal.Semantics {
		return fmt.Errorf("%w: it has semantics %d, and this release knows up to %d", journal.ErrLater, m.semantics(), journal.Semantics)
	}
	library, err := m.fetch(m.standing.Activation.Library)
	if err != nil {
		return err
	}
	m.use(library)
	m.store.UseVersion(byte(m.semantics()))
	return nil
}

// fetch returns a library as it decides under the semantics in force.
func (m *Machine) fetch(digest string) (*monitor.Library, error) {
	library, err := m.config.Library(digest)
	if err != nil {
		return nil, err
	}
	if library, err = library.Under(m.semantics()); err != nil {
		return nil, fmt.Errorf("%w: %w", protocol.ErrBadLibrary, err)
	}
	return library, nil
}

// libraryOf returns a library that need not be the one in force. Without it the machine cannot go on.
func (m *Machine) libraryOf(digest string) (*monitor.Library, error) {
	if digest == m.library.Digest() {
		return m.library, nil
	}
	library, err := m.fetch(digest)
	if err != nil {
		return nil, fatal{err}
	}
	return library, nil
}

// Reload asks again for the library in force, which a rehearsal may have swapped.
func (m *Machine) Reload() error { return m.resume() }

// later reports a fault that a later release might not find, and so might
// decide the record where this one would skip it. Semantics 1 skipped it.
func (m *Machine) later(err error) bool {
	return m.semantics() > 1 && (errors.Is(err, journal.ErrLater) || errors.Is(err, protocol.ErrBadLibrary))
}

// unknownKind is an [journal.ErrLater] in the words of release 1.
type unknownKind journal.Kind

func (k unknownKind) Error() string { return fmt.Sprintf("record of unknown kind %d", byte(k)) }

func (k unknownKind) Is(target error) bool { return k != 0 && target == journal.ErrLater }
