// Package library reads library files into compiled contracts.
package library

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/checker"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/search"
	"github.com/proviso-agents/proviso/monitor/internal/template"
	"github.com/proviso-agents/proviso/schemas"
)

// Limits on a library.
const (
	MaxBytes     = 16 << 20
	MaxContracts = 20_000
	MaxFiles     = 1000
)

// Library is a set of contracts and what they share.
type Library struct {
	// Version is the highest that a file gives. From 2 on, plain text with no flag is not taken for a success.
	Version   int
	Results   []*Result
	Contracts []*Contract
	Latches   []*predicate.Latch
	// AgentContext holds globs for the context keys that an agent may set.
	AgentContext []string
	// RequiresAgent and RequiresUser refuse the calls of a session that has none.
	RequiresAgent, RequiresUser bool
	// Tests holds those written at the top of a file, for the library as a whole.
	Tests []Test
	// Source is the library as one text, with includes resolved.
	Source []byte

	*predicate.Binder
}

// Digest identifies the library by its content.
func (l *Library) Digest() string { return fmt.Sprintf("sha256:%x", sha256.Sum256(l.Source)) }

// The two sides of a contract, as indexes.
const (
	Assumption = iota
	Guarantee
)

// Side is an assumption or a guarantee.
type Side struct {
	Text      string
	Formula   *formula.Formula
	Automaton *logic.Automaton
}

// Contract is one compiled rule.
type Contract struct {
	// wording, if set, is the guarantee as its template says it.
	wording string

	ID, Description, Severity string
	// Origin is the sentence of a policy that the contract stands for.
	Origin   string
	Action   schemas.Action
	Redirect string
	Shadow   bool
	Audience predicate.Audience
	// Sides[Assumption] is zero if the contract assumes nothing.
	Sides    [2]Side
	Tests    []Test
	Position Position
	// Template is the one that the contract names, or zero. With holds its parameters as they were written.
	Template template.Template
	With     map[string][]string
	// WithText is the inside of With, as YAML on one line.
	WithText string
	// Redaction is set if the gate mends what the contract objects to.
	Redaction *Redaction

	*predicate.Scope
	*checker.Alphabet
}

// Redaction replaces what a pattern matches, in the events that its guards select.
type Redaction struct {
	Guards  []predicate.Guard
	Pattern *search.Pattern
}

// Fingerprint is equal for contracts that keep the same state in a session.
// Descriptions, modes and actions may change without restarting a contract.
func (c *Contract) Fingerprint() [8]byte {
	hash := sha256.New()
	_, _ = fmt.Fprintf(hash, "%q %q", c.ID, c.Audience.Key())
	for _, side := range c.Sides {
		if side.Formula != nil {
			_, _ = fmt.Fprintf(hash, " %q", side.Formula.Print(func(leaf *formula.Formula) string { return c.Atoms[leaf.Atom].Key }))
		}
	}
	return [8]byte(hash.Sum(nil))
}

// InEnglish puts the whole contract in words.
func (c *Contract) InEnglish() string {
	text := cmp.Or(c.wording, c.Sentence(c.Sides[Guarantee].Formula))
	if c.Redaction != nil {
		var places []string
		for _, atom := range c.Atoms[1:] {
			place, _, _ := strings.Cut(atom.Says, " matches ")
			places = append(places, place)
		}
		text = fmt.Sprintf(`what matches "%s" in %s is redacted`, c.With["pattern"][0], predicate.Series(places, "or"))
	} else if assumption := c.Sides[Assumption].Formula; assumption != nil {
		if assumed := c.Sentence(assumption); c.Sides[Guarantee].Formula.Op == formula.True {
			text = "it is assumed that " + assumed
		} else {
			text += "; assuming that " + assumed
		}
	}
	if c.Audience.Keys != nil {
		text = fmt.Sprintf("for each %s, %s", c.KeyName(), text)
	}
	if c.Audience.Agents != nil {
		text = fmt.Sprintf("for the agent %s, %s", predicate.Series(c.Audience.Agents, "or"), text)
	}
	switch across := c.Audience.Across; across {
	case predicate.AcrossTenant:
		text = "across all sessions, " + text
	case predicate.AcrossUser, predicate.AcrossAgent:
		text = fmt.Sprintf("across the sessions of each %s, %s", across, text)
	}
	return Capital(text) + "."
}

// Capital starts a sentence. It is for text that begins with an English word, not a name.
func Capital(text string) string {
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// FromPack reports that the contract came from an embedded pack.
func (c *Contract) FromPack() bool { return strings.HasPrefix(c.Position.File, PackPrefix) }

// KeyName names the argument of for_each, as the first listed tool spells it.
func (c *Contract) KeyName() string { return c.Audience.Keys[0].Name() }

// Position is a place in a library file.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// Error is a mistake in a library. Its message says how to fix it.
type Error struct {
	Position
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%s: %s", e.Position, e.Message) }
