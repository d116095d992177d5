package predicate

import (
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// English puts a bound formula in words, as a clause.
func (s *Scope) English(f *formula.Formula) string { return s.clause(f, true) }

// wordings gives each operator's sentence when it holds and when it does not.
// Its operands are %[1]s and %[2]s, and their negations %[3]s and %[4]s.
var wordings = map[formula.Op][2]string{
	formula.True:         {"anything goes", "nothing is allowed"},
	formula.False:        {"nothing is allowed", "anything goes"},
	formula.Implies:      {"if %[1]s, then %[2]s", "%[1]s and yet %[4]s"},
	formula.Iff:          {"%[1]s exactly when %[2]s", "%[1]s exactly when %[4]s"},
	formula.Always:       {"from then on %[1]s", "at some point %[3]s"},
	formula.Eventually:   {"sooner or later %[1]s", "from then on %[3]s"},
	formula.NextCall:     {"a call follows, and at that call %[1]s", "at the next call, if any, %[3]s"},
	formula.WeakNextCall: {"at the next call, if any, %[1]s", "a call follows, and at that call %[3]s"},
	formula.NextEvent:    {"an event follows, and at that event %[1]s", "at the next event, if any, %[3]s"},
	formula.Once:         {"there has been a point at which %[1]s", "there has been no point at which %[1]s"},
	formula.Historically: {"at every point so far %[1]s", "there has been a point at which %[3]s"},
	formula.PreviousCall: {"at the previous call %[1]s", "at the previous call, if any, %[3]s"},
	formula.Until:        {"%[1]s until %[2]s, which must happen", "it is not so that %[1]s until %[2]s"},
	formula.WeakUntil:    {"%[1]s unless and until %[2]s", "%[3]s before %[2]s"},
	formula.Since:        {"there has been a point at which %[2]s, and ever since, %[1]s", "it is not so that %[1]s ever since a point at which %[2]s"},
}

// Sentence puts a whole assumption or guarantee in words.
func (s *Scope) Sentence(f *formula.Formula) string {
	switch {
	case f.Op == formula.And:
		return s.Sentence(f.Left) + "; and " + s.Sentence(f.Right)
	case f.Op == formula.Always && f.Left.Op == formula.Implies:
		return fmt.Sprintf("whenever %s, %s", s.clause(f.Left.Left, true), s.clause(f.Left.Right, true))
	case f.Op == formula.Always && f.Left.Op == formula.Not:
		return "it never happens that " + s.clause(f.Left.Left, true)
	case f.Op == formula.Always:
		return "at all times " + s.clause(f.Left, true)
	case f.Op == formula.Eventually:
		return s.clause(f, true)
	case f.Leaf():
		return "at the first event " + s.clause(f, true)
	}
	return "from the start, " + s.clause(f, true)
}

func (s *Scope) clause(f *formula.Formula, holds bool) string {
	switch {
	case f.Leaf() && holds:
		return s.Atoms[f.Atom].Says
	case f.Leaf():
		return s.Atoms[f.Atom].Denies
	case f.Op == formula.Not:
		return s.clause(f.Left, !holds)
	case f.Op == formula.And || f.Op == formula.Or:
		joint := " or "
		if holds == (f.Op == formula.And) {
			joint = " and "
		}
		return s.operand(f.Left, f.Op, holds) + joint + s.operand(f.Right, f.Op, holds)
	}
	wording := wordings[f.Op][1]
	if holds {
		wording = wordings[f.Op][0]
	}
	// Each operand is worded once, in the sense that the sentence uses.
	var replacements []string
	for i, operand := range []*formula.Formula{f.Left, f.Right, f.Left, f.Right} {
		if slot := fmt.Sprintf("%%[%d]s", i+1); strings.Contains(wording, slot) {
			replacements = append(replacements, slot, s.operand(operand, "", i < 2))
		}
	}
	return strings.NewReplacer(replacements...).Replace(wording)
}

// operand brackets a clause whose extent would otherwise be in doubt.
func (s *Scope) operand(f *formula.Formula, within formula.Op, holds bool) string {
	inner := f
	for inner.Op == formula.Not {
		inner = inner.Left
	}
	if inner.Leaf() || f.Op == within || within == "" && inner.Right == nil {
		return s.clause(f, holds)
	}
	return "(" + s.clause(f, holds) + ")"
}
