// Package mine proposes contracts from recorded sessions, with no model.
package mine

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/offline/internal/compose"
	"github.com/proviso-agents/proviso/schemas"
)

// Session is one recorded session.
type Session struct {
	ID     string
	Events []schemas.Event
	Bad    bool
}

// Kinds names the sorts of rule. The first four come from good sessions, and the rest from bad ones.
var Kinds = []string{"orderings", "counts", "ranges", "values", "targets", "actions", "phrases"}

// Options says what to look for.
type Options struct {
	// Kinds holds some of [Kinds]; nil is all.
	Kinds []string
	// MinSupport is the fewest sessions that a rule must rest on.
	MinSupport int
	// Holdout is the share of sessions held out, chosen by a hash of their ids.
	Holdout float64
	// Enforce writes the library without shadow mode.
	Enforce bool
}

// Rule is a mined contract and how it fared.
type Rule struct {
	ID string `json:"id"`
	// Support counts the sessions that it was learned from.
	Support int `json:"support"`
	// FalsePositives and Caught count the good and the bad sessions, of those held out, that it flags.
	FalsePositives int `json:"false_positives"`
	Caught         int `json:"caught"`

	entry compose.Entry
}

// Result is a library and how it fared on the sessions held out.
type Result struct {
	Library        []byte `json:"-"`
	Rules          []Rule `json:"contracts"`
	Learned        int    `json:"learned_from"`
	HeldOutGood    int    `json:"aside_good"`
	HeldOutBad     int    `json:"aside_bad"`
	FalsePositives int    `json:"false_positives"`
	Caught         int    `json:"caught"`
}

// Summary says how the library fared.
func (r Result) Summary() []string {
	lines := []string{fmt.Sprintf("%d contracts mined from %d sessions.", len(r.Rules), r.Learned)}
	if r.HeldOutGood == 0 {
		lines = append(lines, "No good session was kept aside, so false positives were not measured.")
	} else {
		lines = append(lines, fmt.Sprintf("False positives: %d of the %d good sessions kept aside.", r.FalsePositives, r.HeldOutGood))
	}
	if r.HeldOutBad > 0 {
		lines = append(lines, fmt.Sprintf("Caught: %d of the %d bad sessions kept aside.", r.Caught, r.HeldOutBad))
	}
	return lines
}

// Mine learns a library.
func Mine(sessions []Session, options Options) (result Result, err error) {
	for _, kind := range options.Kinds {
		if !slices.Contains(Kinds, kind) {
			return result, fmt.Errorf("there is no kind of rule %q; use some of %s", kind, strings.Join(Kinds, ", "))
		}
	}
	m := miner{support: max(options.MinSupport, 1)}
	var heldOut []Session
	for _, s := range sessions {
		switch {
		case float64(crc32.ChecksumIEEE([]byte(s.ID))) < options.Holdout*(1<<32):
			heldOut = append(heldOut, s)
		case s.Bad:
			m.bad = append(m.bad, callsOf(s))
		default:
			m.good = append(m.good, callsOf(s))
		}
	}
	for i, learn := range []func(){m.orderings, m.counts, m.ranges, m.values, m.targets, m.actions, m.phrases} {
		if options.Kinds == nil || slices.Contains(options.Kinds, Kinds[i]) {
			learn()
		}
	}
	result.Rules, result.Learned = m.rules, len(m.good)+len(m.bad)
	if len(m.rules) == 0 {
		return result, errors.New("no rule holds in enough sessions; give more traces, or lower --min-support")
	}
	return result.write(heldOut, !options.Enforce)
}

type miner struct {
	good, bad [][]call
	support   int
	rules     []Rule
}

// propose adds a rule, unless a name in it cannot be written in a library.
func (m *miner) propose(id, template string, support int, with map[string][]string) bool {
	entry := compose.Entry{ID: "rule", Template: template, With: with}
	if _, err := entry.Compile(); err != nil || support < m.support {
		return false
	}
	entry.ID = id
	m.rules = append(m.rules, Rule{Support: support, entry: entry})
	return true
}

func (r Result) write(heldOut []Session, shadow bool) (Result, error) {
	entries := make([]compose.Entry, len(r.Rules))
	for i, rule := range r.Rules {
		entries[i] = rule.entry
	}
	compose.Name(entries)
	source, err := compose.Library(nil, false, entries)
	if err != nil {
		return r, err
	}
	library, err := monitor.Parse("mined", source)
	if err != nil {
		return r, err
	}
	for _, s := range heldOut {
		r.score(library, s)
	}
	for i := range r.Rules {
		rule := &r.Rules[i]
		rule.ID, entries[i].Notes = entries[i].ID, []string{fmt.Sprintf("Support: %d sessions. Kept aside: flags %d of %d good and %d of %d bad.",
			rule.Support, rule.FalsePositives, r.HeldOutGood, rule.Caught, r.HeldOutBad)}
	}
	r.Library, err = compose.Library(append(r.Summary(), "A habit is not a policy: review each contract before you enforce it."), shadow, entries)
	return r, err
}

// score runs a session that was held out. An unknown counts as flagged, since the gate would refuse it.
func (r *Result) score(library *monitor.Library, s Session) {
	session := library.NewSession(s.ID)
	for i := range s.Events {
		session.Observe(&s.Events[i])
	}
	count := func(good, bad *int) {
		if s.Bad {
			*bad++
		} else {
			*good++
		}
	}
	verdict := session.Verdict()
	count(&r.HeldOutGood, &r.HeldOutBad)
	if verdict.Agent != schemas.Active {
		count(&r.FalsePositives, &r.Caught)
	}
	for i, c := range verdict.Contracts {
		if c.Value != schemas.Active {
			count(&r.Rules[i].FalsePositives, &r.Rules[i].Caught)
		}
	}
}

func one(text string) []string { return []string{text} }

// mostFirst sorts keys by how many sessions each has, and then by name.
func mostFirst[K comparable](sessions map[K][]int) []K {
	var keys []K
	for key := range sessions {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b K) int {
		return cmp.Or(len(sessions[b])-len(sessions[a]), cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)))
	})
	return keys
}

// note records that a session has a key, once.
func note[K comparable](sessions map[K][]int, key K, session int) {
	if list := sessions[key]; len(list) == 0 || list[len(list)-1] != session {
		sessions[key] = append(list, session)
	}
}
