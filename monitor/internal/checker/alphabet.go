// Package checker turns a contract's bound formulas into its two automata, and
// reads advice for an agent off them.
package checker

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// Alphabet divides all events into the classes that some atoms can tell apart
// by kind and tool.
type Alphabet struct {
	// Classes starts with those that can occur; Examples has an event for each of those.
	Classes  []logic.Class
	Examples []Example
	// Tools has a name for each way that a tool can belong to the ToolSets.
	Tools    []string
	ToolSets []*toolset.Set
	// OtherCall and OtherEvent are the classes of events that no guard selects.
	OtherCall, OtherEvent int

	atoms []*predicate.Atom
	index map[string]int
}

// Example is a kind and a normalised tool.
type Example struct {
	Kind predicate.Kinds
	Tool string
}

// NewAlphabet returns the alphabet of these atoms, of which the first is
// [logic.IsCall]. Its Tools also tell the extra sets apart.
func NewAlphabet(atoms []*predicate.Atom, extra ...*toolset.Set) (*Alphabet, error) {
	a := &Alphabet{atoms: atoms, index: map[string]int{}}
	for _, atom := range atoms {
		for _, guard := range slices.Concat(atom.Guards, atom.Moves, atom.Hears) {
			a.addSet(guard.Tools)
		}
	}
	for _, set := range extra {
		a.addSet(set)
	}
	var err error
	a.Tools, err = toolset.Witnesses(a.ToolSets)
	if err != nil {
		return nil, err
	}
	examples := []Example{{Kind: predicate.AtInput}, {Kind: predicate.AtOutput}}
	for _, tool := range a.Tools {
		examples = append(examples, Example{predicate.AtCall, tool}, Example{predicate.AtOk, tool}, Example{predicate.AtFailed, tool})
	}
	for _, example := range examples {
		if a.intern(a.class(example.Kind, example.Tool)) == len(a.Examples) {
			a.Examples = append(a.Examples, example)
		}
	}
	other := a.class(0, "")
	a.OtherEvent = a.intern(slices.Clone(other))
	other[logic.IsCall] = logic.True
	a.OtherCall = a.intern(other)
	return a, nil
}

func (a *Alphabet) addSet(set *toolset.Set) {
	if set != nil && !slices.Contains(a.ToolSets, set) {
		a.ToolSets = append(a.ToolSets, set)
	}
}

func (a *Alphabet) class(kind predicate.Kinds, tool string) logic.Class {
	class := make(logic.Class, len(a.atoms))
	for i, atom := range a.atoms {
		class[i] = atom.On(kind, tool)
	}
	return class
}

func key(class logic.Class) string {
	text := make([]byte, len(class))
	for i, truth := range class {
		text[i] = byte(truth)
	}
	return string(text)
}

func (a *Alphabet) intern(class logic.Class) int {
	if _, known := a.index[key(class)]; !known {
		a.index[key(class)], a.Classes = len(a.Classes), append(a.Classes, class)
	}
	return a.index[key(class)]
}

// ClassOf returns the class of events of a kind and normalised tool.
func (a *Alphabet) ClassOf(kind predicate.Kinds, tool string) int {
	class, known := a.index[key(a.class(kind, tool))]
	if !known {
		panic("proviso: the tool " + tool + " is in no class")
	}
	return class
}

// Other returns the class of events of a kind that no guard selects.
func (a *Alphabet) Other(kind predicate.Kinds) int {
	if kind == predicate.AtCall {
		return a.OtherCall
	}
	return a.OtherEvent
}

// Compile returns the automaton of a formula over the alphabet's atoms.
func (a *Alphabet) Compile(f *formula.Formula) (*logic.Automaton, error) {
	return logic.New(f, a.Classes, len(a.Examples))
}

// Written returns the name or glob, as the library spells it, that a tool of
// the alphabet stands for, or "" if it stands for all the others.
func (a *Alphabet) Written(tool string) (name string) {
	for _, set := range a.ToolSets {
		for _, written := range set.Written {
			written = strings.TrimSpace(written)
			if toolset.Normalize(written) == tool {
				return written
			}
			if name == "" && written != "*" && toolset.New(written).Matches(tool) {
				name = written
			}
		}
	}
	return name
}
