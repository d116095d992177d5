package predicate

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Grounding is all that a contract needs of an event's content and of its session.
// With it a shared trace can decide the event, far from both.
type Grounding struct {
	// Truths has a value for each of the scope's atoms, and Numbers one for each of its inputs.
	Truths  []Grounded
	Numbers []Grounded
	// Sameness is the call's, if the contract counts repeats.
	Sameness uint64
}

// Grounded is a truth, or a number that is known unless Truth is unknown.
type Grounded struct {
	Truth   logic.Truth
	Number  decimal.Number
	Missing string
}

// input reads a number from the events that a guard selects. No kinds means all.
type input struct {
	at   Guard
	read Reader
}

// Input lets a grounding stand in for a reader, in a contract that runs across sessions.
func (s *Scope) Input(at Guard, read Reader) Reader {
	if s.audience.Across == "" {
		return read
	}
	index := len(s.inputs)
	s.inputs = append(s.inputs, input{at, read})
	return func(f *Frame) (decimal.Number, Reading) {
		if f.given == nil {
			return read(f)
		}
		given := &f.given.Numbers[index]
		if given.Truth == logic.Unknown {
			f.Missing = given.Missing
			return given.Number, Unknown
		}
		return given.Number, Finite
	}
}

// Ground works out everything about the frame's event that does not depend on the contract's earlier events.
func (s *Scope) Ground(f *Frame) Grounding {
	g := Grounding{Truths: make([]Grounded, len(s.Atoms)), Numbers: make([]Grounded, len(s.inputs))}
	for i, atom := range s.Atoms {
		if atom.local {
			continue
		}
		g.Truths[i].Truth = atom.Ground(f)
		if g.Truths[i].Truth == logic.Unknown {
			g.Truths[i].Missing = f.Missing
		}
	}
	for i, input := range s.inputs {
		if input.at.Kinds != 0 && !f.Admits(input.at) {
			continue
		}
		var state Reading
		g.Numbers[i].Number, state = input.read(f)
		if state != Finite {
			g.Numbers[i] = Grounded{Truth: logic.Unknown, Missing: f.Missing}
		}
	}
	if f.Kind == AtCall && s.bySameness() {
		g.Sameness = f.Sameness()
	}
	return g
}

// Fits reports whether a grounding has the shape of this scope's.
func (s *Scope) Fits(g *Grounding) bool {
	return len(g.Truths) == len(s.Atoms) && len(g.Numbers) == len(s.inputs)
}

// Assume makes the frame answer from a grounding, until the next one or the next event.
func (s *Scope) Assume(f *Frame, g *Grounding) {
	f.given, f.sameness = g, g.Sameness
	for i, atom := range s.Atoms {
		if !atom.local && atom.test != nil {
			f.memos[atom.memo] = memo{f.events, g.Truths[i].Truth, g.Truths[i].Missing}
		}
	}
}

func (s *Scope) bySameness() bool {
	return slices.ContainsFunc(s.Tallies, func(q *Quantity) bool { return q.kind.Tally.BySameness })
}
