package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// rule is some automata over one contract's atoms, all of which a trace must satisfy.
type rule struct {
	*library.Contract
	automata []*logic.Automaton
	// audience is the contract's, or empty to reason about one instance alone.
	audience predicate.Audience
}

// followKeys, as a number of keys, models for_each by following the key of the
// first call of each listed tool and letting every other call be for any key.
// Every real trace has such a run, so no run proves a conflict. With a fixed
// number of keys every run is a real trace, so a run proves there is none.
const followKeys = 0

// model is the product of a few rules, explored one event at a time.
type model struct {
	rules    []*rule
	keys     int
	views    []view
	monitors []tracker
	forms    []*form
	// comparisons gives, for each view, each comparison over that view's forms.
	comparisons map[viewed]comparison
}

// view is what one instance sees. Under for_each it is dormant until its key is used.
type view struct {
	predicate.Audience
	key int
	// follows is the set whose first call gives the key, under followKeys.
	follows *toolset.Set
	// shared is set for a contract across sessions, which sees only what it mentions.
	shared *library.Contract
	name   string
}

type tracker struct {
	rule      *rule
	automaton *logic.Automaton
	view      int
}

type viewed struct {
	view int
	atom *predicate.Atom
}

// form is a linear combination of counts and totals, tracked as one number.
// So Cnt(a) <= Cnt(b) has few states although neither count is bounded.
type form struct {
	key     string
	view    int
	addends []predicate.Addend
	// name and variable stand for its value before an event.
	name     string
	variable sum
	// marks holds, in order, the values at which some comparison changes.
	marks []decimal.Number
}

// comparison is a linear atom with its accumulating quantities gathered into forms.
type comparison struct {
	forms   []int
	factors []decimal.Number
	free    []predicate.Addend
	// counts has, for each free addend, the form that counts the events behind it, or -1.
	counts []int
}

func newModel(rules []*rule, keys int) *model {
	m := &model{rules: rules, keys: keys, comparisons: map[viewed]comparison{}}
	for _, r := range rules {
		for _, v := range m.viewsOf(r) {
			for _, automaton := range r.automata {
				m.monitors = append(m.monitors, tracker{r, automaton, v})
			}
			for _, atom := range r.Atoms {
				if atom.Linear != nil {
					m.comparisons[viewed{v, atom}] = m.gather(v, atom.Linear)
				}
			}
		}
	}
	for _, f := range m.forms {
		slices.SortFunc(f.marks, decimal.Number.Cmp)
		f.marks = slices.CompactFunc(f.marks, decimal.Number.Equal)
	}
	return m
}

func (m *model) viewsOf(r *rule) (indexes []int) {
	var views []view
	audience := r.audience
	switch {
	case audience.Keys == nil && audience.Agents == nil:
		views = []view{{}}
	case audience.Keys == nil:
		views = []view{{Audience: audience, name: audience.Key()}}
	case m.keys == followKeys:
		for _, key := range audience.Keys {
			views = append(views, view{Audience: audience, follows: key.Tools, name: audience.Key() + key.Tools.Key()})
		}
	default:
		for key := range m.keys {
			views = append(views, view{Audience: audience, key: key, name: fmt.Sprint(audience.Key(), key)})
		}
	}
	for _, v := range views {
		if r.Audience.Across != "" {
			v.shared, v.name = r.Contract, v.name+r.ID
		}
		i := slices.IndexFunc(m.views, func(known view) bool { return known.name == v.name })
		if i < 0 {
			i, m.views = len(m.views), append(m.views, v)
		}
		indexes = append(indexes, i)
	}
	return indexes
}

// identity is the same for quantities that always have the same value.
func identity(q *predicate.Quantity) string {
	if q.Tools == nil {
		return q.Key
	}
	return fmt.Sprint(q.Name, q.Window, " ", q.Tools.Key(), " ", q.Path)
}

// slack is how far past its marks a form that can go both ways is followed exactly.
var slack = decimal.Int(8)

func (m *model) gather(view int, linear *predicate.Linear) (c comparison) {
	var accumulated []predicate.Addend
	for _, addend := range linear.Addends {
		switch {
		case addend.Factor.Sign() == 0:
		case addend.Quantity.Model.Follow == predicate.Summed:
			accumulated = append(accumulated, addend)
		case addend.Quantity.Model.Follow == predicate.Restarting:
			c.add(m.form(view, []predicate.Addend{addend}), addend.Factor)
		default:
			c.free, c.counts = append(c.free, addend), append(c.counts, m.countBehind(view, addend, linear.Constant))
		}
	}
	if accumulated != nil {
		slices.SortFunc(accumulated, func(a, b predicate.Addend) int { return strings.Compare(identity(a.Quantity), identity(b.Quantity)) })
		c.add(m.form(view, accumulated), accumulated[0].Factor)
	}
	for i, index := range c.forms {
		f, mark := m.forms[index], linear.Constant.Neg().Quo(c.factors[i])
		f.marks = append(f.marks, mark)
		if len(f.addends) > 1 || len(c.forms)+len(c.free) > 1 {
			f.marks = append(f.marks, mark.Add(slack), mark.Add(slack.Neg()))
		}
	}
	return c
}

// countBehind returns the form that bounds a quantity which depends on time: a
// window holds no more calls than were made, and nothing is recent that never happened.
func (m *model) countBehind(view int, addend predicate.Addend, constant decimal.Number) int {
	switch described := &addend.Quantity.Model; {
	case described.AtMost != nil:
		i := m.form(view, []predicate.Addend{{Factor: one, Quantity: described.AtMost}})
		m.forms[i].marks = append(m.forms[i].marks, constant.Neg().Quo(addend.Factor))
		return i
	case described.TimeSince != nil:
		return m.form(view, []predicate.Addend{{Factor: one, Quantity: described.TimeSince}})
	}
	return -1
}

func (c *comparison) add(form int, factor decimal.Number) {
	c.forms, c.factors = append(c.forms, form), append(c.factors, factor)
}

// form returns the index of the form that the addends are a multiple of.
func (m *model) form(view int, addends []predicate.Addend) int {
	f := &form{view: view, name: fmt.Sprint("#form ", len(m.forms)), marks: []decimal.Number{{}}}
	for _, addend := range addends {
		factor := addend.Factor.Quo(addends[0].Factor)
		f.addends = append(f.addends, predicate.Addend{Factor: factor, Quantity: addend.Quantity})
		f.key += factor.Rat().RatString() + "*" + identity(addend.Quantity) + "+"
		if !addend.Quantity.Model.Value.Domain.Whole() || !factor.Floor().Equal(factor) {
			f.name = strings.TrimPrefix(f.name, "#")
		}
	}
	f.variable = variable(f.name)
	i := slices.IndexFunc(m.forms, func(known *form) bool { return known.view == view && known.key == f.key })
	if i < 0 {
		i, m.forms = len(m.forms), append(m.forms, f)
	}
	return i
}

// joinable reports that a model of one session says the truth about the rule beside others. It does not
// of a key taken from a result, nor of a shared trace in which other sessions may do what this one needs.
func (r *rule) joinable() bool {
	if slices.ContainsFunc(r.Audience.Keys, func(rule predicate.KeyRule) bool { return rule.InResult() }) {
		return false
	}
	onlyLimits := true
	for _, side := range r.Sides {
		side.Formula.Polarities(true, func(f *formula.Formula, positive bool) {
			if !f.Leaf() || !r.Atoms[f.Atom].Local() || r.Atoms[f.Atom].Minutes != nil {
				onlyLimits = onlyLimits && (f.Op == formula.Always || !f.Temporal())
				return
			}
			linear := r.Atoms[f.Atom].Linear
			onlyLimits = onlyLimits && linear != nil && len(linear.Addends) == 1 && linear.Limited() != nil &&
				linear.Under(linear.Limited()) == positive && (linear.Limited().Quantity.Path.Whole() || r.Template.RefusesNegatives)
		})
	}
	return r.Audience.Across == "" || onlyLimits
}
