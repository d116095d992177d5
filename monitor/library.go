// Package monitor holds agent sessions to a library of temporal contracts.
//
// It is the engine of the Proviso pipeline, and can be embedded without it: it
// uses no network, disk or clock. Load a [Library], start a [Session] for each
// agent session, and give it every event before the event takes effect
// ([Session.Gate]) or after ([Session.Observe]).
package monitor

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/schemas"
)

// Library is a compiled set of contracts. It is safe for concurrent use, and
// its sessions share its automata.
type Library engine.Handle

func (l *Library) inner() *engine.Engine { return (*engine.Handle)(l).Engine() }

// Parse compiles a library from YAML. It may include the packs, such as
// proviso:shell, but no files. An error gives name, line and column, and the fix.
func Parse(name string, source []byte) (*Library, error) { return compile(name, source, nil) }

// Load compiles the library at path, and the files that it includes. Read is
// usually [os.ReadFile]. If read is nil, path names a pack such as proviso:shell.
func Load(path string, read func(path string) ([]byte, error)) (*Library, error) {
	if read == nil {
		read = library.ReadPack
	}
	source, err := read(path)
	if err != nil {
		return nil, err
	}
	return compile(path, source, read)
}

func compile(name string, source []byte, read func(string) ([]byte, error)) (*Library, error) {
	compiled, err := library.Load(name, source, read)
	if err != nil {
		return nil, err
	}
	return (*Library)(engine.New(compiled).Handle()), nil
}

// Under returns the library as an earlier release ran it: with that release's
// answers, word for word, and its form of saved session. Releases are told apart
// by their semantics number, from 1. It fails if the library uses anything later.
func (l *Library) Under(semantics int) (*Library, error) {
	earlier, err := l.inner().Under(semantics)
	if err != nil {
		return nil, err
	}
	return (*Library)(earlier.Handle()), nil
}

// Source returns the library as one YAML text, with its includes resolved.
// Parsing that gives a library with the same digest.
func (l *Library) Source() []byte { return slices.Clone(l.inner().Library.Source) }

// Digest identifies the library by its source, as "sha256:" and 64 hexadecimal digits.
func (l *Library) Digest() string { return l.inner().Digest }

// Contract describes one contract of a library.
type Contract struct {
	ID, Description string
	// Assume and Guarantee are the formulas as written. Assume may be empty.
	Assume, Guarantee string
	// English is the whole contract in words.
	English string
	// Severity is info, low, medium, high or critical.
	Severity string
	// OnViolation is block, escalate or redirect; Redirect names the tool for the last.
	OnViolation schemas.Action
	Redirect    string
	// Shadow says that the contract reports and never refuses.
	Shadow bool
	// Across is user, agent or tenant for a contract that spans sessions, and else empty.
	Across string
}

// Contracts lists the contracts in the order of the library.
func (l *Library) Contracts() []Contract {
	contracts := make([]Contract, len(l.inner().Library.Contracts))
	for i, c := range l.inner().Library.Contracts {
		contracts[i] = Contract{
			ID: c.ID, Description: c.Description, English: c.InEnglish(),
			Assume: c.Sides[library.Assumption].Text, Guarantee: c.Sides[library.Guarantee].Text,
			Severity: c.Severity, OnViolation: c.Action, Redirect: c.Redirect, Shadow: c.Shadow, Across: c.Audience.Across,
		}
	}
	return contracts
}

// AgentMaySet reports whether the library lists a context key under
// agent_context. A session applies every context event that it is given, so
// check this first if the event comes from the agent itself.
func (l *Library) AgentMaySet(key string) bool {
	return slices.ContainsFunc(l.inner().Library.AgentContext, func(glob string) bool { return toolset.Glob(glob, key) })
}

// Redact returns an event without anything that the library's redact contracts match, for
// your own records of it. It returns ev itself if there is nothing, and never changes it.
func (l *Library) Redact(ev *schemas.Event) *schemas.Event { return l.inner().Scrub(ev) }

// NewSession starts a session with an empty trace. Contracts that run across
// sessions see all those of this library; a [Tenant] keeps some apart.
func (l *Library) NewSession(id string) *Session { return (*Session)(l.inner().NewSession(id)) }

// Restore returns a session that [Session.AppendBinary] saved, in any process
// and any earlier release. It may have been saved under another library:
// a contract keeps all that its old and new texts both track, and a new one starts at the next event.
func (l *Library) Restore(saved []byte) (*Session, error) {
	s, err := l.inner().Restore(saved, nil)
	return (*Session)(s), err
}
