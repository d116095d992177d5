package predicate

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// Needs is a set of the things, beyond calls and their results, that a contract must be told. Not every way in can supply them.
type Needs uint8

// The needs.
const (
	NeedsInputs Needs = 1 << iota
	NeedsOutputs
	NeedsTokens
	NeedsFailures
	NeedsAgents
	NeedsDepth
)

// English lists the needs.
func (n Needs) English() string {
	var names []string
	for i, name := range [...]string{"the user's input", "the model's output", "counts of tokens", "whether a tool failed", "which agent acts", "the depth of delegation"} {
		if n&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return Series(names, "and")
}

func (s *Scope) needEvents(g Guard) {
	switch g.Kinds {
	case AtInput:
		s.Needs |= NeedsInputs
	case AtOutput:
		s.Needs |= NeedsOutputs
	}
}

// AllNeeds adds, to what the scope's kinds have declared, what the guards of its atoms show.
// It also returns the tools whose successes the scope tells from their failures.
func (s *Scope) AllNeeds() (needs Needs, outcomesOf []*toolset.Set) {
	for _, atom := range s.Atoms {
		for _, guard := range atom.Guards {
			s.needEvents(guard)
		}
		for _, guard := range slices.Concat(atom.Guards, atom.Moves) {
			if (guard.Kinds == AtOk || guard.Kinds == AtFailed) && guard.Tools != nil && !slices.Contains(outcomesOf, guard.Tools) {
				outcomesOf = append(outcomesOf, guard.Tools)
			}
		}
	}
	needs = s.Needs
	if s.audience.Agents != nil {
		needs |= NeedsAgents
	}
	if outcomesOf != nil {
		needs |= NeedsFailures
	}
	return needs, outcomesOf
}
