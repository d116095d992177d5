// Package catalog keeps the fleet's libraries in JetStream, by content digest,
// with the revisions that say which was put in force and by whom.
package catalog

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

const (
	keptEntries = 100
	keptParsed  = 4
)

// How an entry came about.
const (
	ByFile     = "file"
	ByPush     = "push"
	ByRollback = "rollback"
	BySettings = "settings"
)

// Entry is one activation.
type Entry struct {
	protocol.Activation
	Time      time.Time `json:"time"`
	Actor     string    `json:"actor,omitempty"`
	Role      string    `json:"role,omitempty"`
	How       string    `json:"how"`
	Contracts int       `json:"contracts"`
	// Before is the library that a rollback from here returns to.
	Before string `json:"before,omitempty"`
}

// Record returns the log record that puts the entry in force in a partition.
func (e Entry) Record() journal.Record {
	body, _ := json.Marshal(e.Activation) // Numbers and a digest.
	return journal.Record{Kind: journal.Activate, By: journal.Principal{Name: e.Actor, Role: e.Role}, Body: body}
}

// Revisions lists the latest activations, oldest first.
type Revisions struct {
	// First is in force at the start of every partition's log.
	First protocol.Activation `json:"first"`
	// File is the digest of the library file that a supervisor last started with.
	File    string  `json:"file,omitempty"`
	Entries []Entry `json:"entries"`
}

// Current returns the latest entry, whose revision is 0 if there is none.
func (r *Revisions) Current() Entry {
	if len(r.Entries) == 0 {
		return Entry{}
	}
	return r.Entries[len(r.Entries)-1]
}

// Find returns the latest entry of a library, named by "current" or by the start of its digest.
func (r *Revisions) Find(name string) (found Entry, err error) {
	if name == "current" {
		name = r.Current().Library
	}
	prefix := "sha256:" + strings.TrimPrefix(name, "sha256:")
	for _, entry := range r.Entries {
		if !strings.HasPrefix(entry.Library, prefix) || prefix == "sha256:" {
			continue
		}
		if found.Revision > 0 && found.Library != entry.Library {
			return found, journal.Reject(http.StatusBadRequest, "", "%.100q is the start of more than one digest; give more of it", name)
		}
		found = entry
	}
	if found.Revision == 0 {
		return found, journal.Reject(http.StatusNotFound, "", `there is no library %.100q; "proviso library list" shows those there are`, name)
	}
	return found, nil
}

// add appends an entry unless it would change nothing.
func (r *Revisions) add(entry Entry) bool {
	current := r.Current()
	entry.Settings = entry.Settings.WithDefaults()
	if entry.Library == current.Library && entry.Settings == current.Settings {
		return false
	}
	if entry.Library == current.Library {
		entry.How, entry.Before = BySettings, current.Before
	} else if entry.How != ByRollback {
		entry.Before = current.Library
	}
	entry.Revision, entry.Time = current.Revision+1, time.Now().UTC()
	if entry.Revision == 1 {
		r.First = entry.Activation
	}
	r.Entries = append(r.Entries[max(0, len(r.Entries)+1-keptEntries):], entry)
	return true
}

// Catalog is safe for concurrent use.
type Catalog struct {
	js        jetstream.JetStream
	revisions storage.Document[Revisions]

	mu     sync.Mutex
	parsed []*monitor.Library
}

// New returns the catalog of a NATS system.
func New(js jetstream.JetStream) *Catalog {
	return &Catalog{js: js, revisions: storage.Document[Revisions]{JS: js, Key: "libraries"}}
}

// Revisions reads the revisions.
func (c *Catalog) Revisions(ctx context.Context) (Revisions, error) {
	ctx, cancel := context.WithTimeout(ctx, storage.RequestTimeout)
	defer cancel()
	revisions, _, err := c.revisions.Read(ctx)
	return revisions, err
}

// Source returns a library's text.
func (c *Catalog) Source(ctx context.Context, digest string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*storage.RequestTimeout)
	defer cancel()
	objects, err := c.js.ObjectStore(ctx, storage.LibraryBucket)
	if err != nil {
		return nil, err
	}
	return objects.GetBytes(ctx, digest)
}

// Library returns a library, ready to use. All callers share one copy and its automata.
func (c *Catalog) Library(ctx context.Context, digest string) (*monitor.Library, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.parsed, func(l *monitor.Library) bool { return l.Digest() == digest }); i >= 0 {
		return c.parsed[i], nil
	}
	source, err := c.Source(ctx, digest)
	if err != nil {
		return nil, fmt.Errorf("fetch library %s: %w", digest, err)
	}
	library, err := monitor.Parse(digest, source)
	if err == nil && fmt.Sprintf("sha256:%x", sha256.Sum256(source)) != digest {
		err = errors.New("its text does not match its digest")
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", protocol.ErrBadLibrary, err)
	}
	c.parsed = append(c.parsed[max(0, len(c.parsed)+1-keptParsed):], library)
	return library, nil
}

// ErrTooEarly reports a library that the fleet cannot run until its upgrade is complete.
var ErrTooEarly = errors.New("the library needs this release on every supervisor")

// admit refuses a library that some supervisor could not load.
func (c *Catalog) admit(ctx context.Context, library *monitor.Library) error {
	inForce, err := journal.ReadSemantics(ctx, c.js)
	if err != nil {
		return err
	}
	if _, err := library.Under(min(inForce, journal.Semantics)); err != nil {
		return fmt.Errorf("%w, and the log is still at semantics %d: %w", ErrTooEarly, inForce, err)
	}
	return nil
}

func (c *Catalog) store(ctx context.Context, library *monitor.Library) error {
	if err := c.admit(ctx, library); err != nil {
		return err
	}
	objects, err := c.js.ObjectStore(ctx, storage.LibraryBucket)
	if err != nil {
		return err
	}
	// Writing it again would pull it from under a reader.
	if _, err = objects.GetInfo(ctx, library.Digest()); errors.Is(err, jetstream.ErrObjectNotFound) {
		_, err = objects.PutBytes(ctx, library.Digest(), library.Source())
	}
	return err
}

func (c *Catalog) change(ctx context.Context, edit func(*Revisions) (bool, error)) (Entry, error) {
	revisions, err := c.revisions.Change(ctx, edit)
	return revisions.Current(), err
}

func entryOf(library *monitor.Library, settings protocol.Settings, by journal.Principal, how string) Entry {
	return Entry{
		Activation: protocol.Activation{Library: library.Digest(), Settings: settings},
		Actor:      by.Name, Role: by.Role, How: how, Contracts: len(library.Contracts()),
	}
}

// Push makes a library the current one, and returns the current entry.
func (c *Catalog) Push(ctx context.Context, library *monitor.Library, by journal.Principal, how string) (Entry, error) {
	if err := c.store(ctx, library); err != nil {
		return Entry{}, err
	}
	return c.change(ctx, func(r *Revisions) (bool, error) { return r.add(entryOf(library, r.Current().Settings, by, how)), nil })
}

// Start records what a supervisor was started with. Its library, if it has
// one, becomes current when insist is set or the file has changed since the
// last start; so a restart does not undo a push.
func (c *Catalog) Start(ctx context.Context, library *monitor.Library, settings protocol.Settings, by journal.Principal, insist bool) (Entry, error) {
	if library != nil {
		if err := c.store(ctx, library); err != nil {
			return Entry{}, err
		}
	}
	return c.change(ctx, func(r *Revisions) (bool, error) {
		entry, newFile := r.Current(), library != nil && library.Digest() != r.File
		if newFile || insist {
			entry, r.File = entryOf(library, settings, by, ByFile), library.Digest()
		}
		entry.Settings, entry.Actor, entry.Role = settings, by.Name, by.Role
		return entry.Library != "" && r.add(entry) || newFile, nil
	})
}

// Rollback returns to a named library, or with no name to the one before the
// current. Rolling back again goes further back.
func (c *Catalog) Rollback(ctx context.Context, name string, by journal.Principal) (Entry, error) {
	return c.change(ctx, func(r *Revisions) (bool, error) {
		target := name
		if target == "" {
			target = r.Current().Before
		}
		if target == "" {
			return false, journal.Reject(http.StatusConflict, "", "there is no earlier library to return to")
		}
		entry, err := r.Find(target)
		if err != nil {
			return false, err
		}
		entry.Settings, entry.Actor, entry.Role, entry.How = r.Current().Settings, by.Name, by.Role, ByRollback
		return r.add(entry), nil
	})
}
