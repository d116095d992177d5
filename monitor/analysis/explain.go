package analysis

import (
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/chase"
	"github.com/proviso-agents/proviso/monitor/internal/library"
)

// Explanation is a contract, with where it was written and what it means by example.
type Explanation struct {
	monitor.Contract
	// Position is its file, line and column, and Origin the sentence that it was written from.
	Position, Origin string
	// Passing is a shortest trace that exercises the contract and satisfies it, and
	// Failing a shortest that violates it, an event a line. Either is nil if none was found.
	Passing, Failing []string
}

// Explain describes the contract with this id.
func Explain(l *monitor.Library, id string) (Explanation, error) {
	c, err := contractNamed(l, id)
	if err != nil {
		return Explanation{}, err
	}
	a := newAnalyzer(compiled(l), DefaultBudget)
	index := slices.Index(a.library.Contracts, c)
	explanation := Explanation{Contract: l.Contracts()[index], Position: c.Position.String(), Origin: c.Origin}

	if f := a.exercise(a.rules[index]); f.answer == possible {
		explanation.Passing = example(f)
	}
	if violation := broken(c); violation != nil {
		if f := a.decide([]*rule{violation}, question{shortest: true}); f.answer == possible {
			explanation.Failing = example(f)
		}
	}
	return explanation, nil
}

// ExportCHASE writes a library in the logics language of CHASE.
func ExportCHASE(l *monitor.Library) (string, error) { return chase.Export(compiled(l)) }

func contractNamed(l *monitor.Library, id string) (*library.Contract, error) {
	var known []string
	for _, c := range compiled(l).Contracts {
		if c.ID == id {
			return c, nil
		}
		known = append(known, c.ID)
	}
	return nil, fmt.Errorf("the library has no contract %q%s", id, suggest.Hint(id, known))
}
