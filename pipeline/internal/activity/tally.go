package activity

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	// An agent chooses its own name, so past maxAgents in one bucket the rest are counted as one. So with users.
	maxAgents   = 500
	otherAgents = "(other agents)"
	maxUsers    = 1000
	otherUsers  = "(other users)"
	keptEntries = 500
	listed      = 100
)

// Range is a span of time up to now, cut into buckets.
type Range struct {
	Name    string
	step    time.Duration
	buckets int64
}

// Ranges lists those that are counted, shortest first.
var Ranges = [...]Range{{"5m", 5 * time.Second, 60}, {"1h", time.Minute, 60}, {"24h", 30 * time.Minute, 48}}

func (r Range) bucketOf(t time.Time) int64 { return t.UnixNano() / int64(r.step) }

// Counts holds a number for each action.
type Counts map[string]int64

// Overview is what a tenant's agents did in a range of time.
type Overview struct {
	// Loading says that older outcomes are still being counted.
	Loading bool `json:"loading"`
	// Buckets follow one another from Start, each StepSeconds long.
	Start       time.Time `json:"start"`
	StepSeconds float64   `json:"step_seconds"`
	Buckets     []Counts  `json:"buckets"`
	// Contracts and Agents come with the most refusals and violations first.
	Contracts []Tally `json:"contracts"`
	Agents    []Tally `json:"agents"`
	// Feed is the latest entries, newest first.
	Feed []Entry `json:"feed"`
}

// Tally is the counts of one contract or agent. Findings sums its refusals, violations, bypasses and failed verdicts.
type Tally struct {
	Name     string `json:"name"`
	Findings int64  `json:"findings"`
	Counts   Counts `json:"counts"`
}

// countKey is what is counted together. Its contracts are joined by line breaks, which no id holds.
type countKey struct{ agent, user, action, contracts string }

type bucket struct {
	number        int64
	counts        map[countKey]int64
	agents, users map[string]bool
}

// listKey names a list of entries that grows in order of time.
type listKey struct {
	partition, age int
	routine        bool
}

// ledger is what is remembered of one tenant. Its size does not depend on the number of sessions.
type ledger struct {
	rings   [len(Ranges)][]bucket
	entries map[listKey][]Entry
}

func newLedger() *ledger {
	l := &ledger{entries: map[listKey][]Entry{}}
	for i, r := range Ranges {
		l.rings[i] = make([]bucket, r.buckets)
	}
	return l
}

func (l *ledger) add(on listKey, e Entry) {
	on.routine = routine(e.Action)
	kept := l.entries[on]
	if len(kept) == 2*keptEntries {
		kept = slices.Delete(kept, 0, keptEntries)
	}
	l.entries[on] = append(kept, e)
	if outcomekind.Of(schemas.OutcomeType(e.Action)).Feed.Administrative { // The action of such a kind is its type.
		return
	}
	k := countKey{e.Agent, e.User, e.Action, strings.Join(e.Contracts, "\n")}
	for i, r := range Ranges {
		number := r.bucketOf(e.Time)
		b := &l.rings[i][number%r.buckets]
		if b.number < number {
			*b = bucket{number, map[countKey]int64{}, map[string]bool{}, map[string]bool{}}
		}
		if b.number == number {
			b.add(k)
		}
	}
}

func (b *bucket) add(k countKey) {
	if !b.agents[k.agent] && len(b.agents) >= maxAgents {
		k.agent = otherAgents
	}
	if !b.users[k.user] && len(b.users) >= maxUsers {
		k.user = otherUsers
	}
	b.agents[k.agent], b.users[k.user] = true, true
	b.counts[k]++
}

func (l *ledger) overview(age int, filter Filter, now time.Time) Overview {
	r := Ranges[age]
	first := r.bucketOf(now) - r.buckets + 1
	o := Overview{Start: time.Unix(0, first*int64(r.step)).UTC(), StepSeconds: r.step.Seconds(), Buckets: make([]Counts, r.buckets), Feed: []Entry{}}
	contracts, agents := tallies{}, tallies{}
	for i := range r.buckets {
		o.Buckets[i] = Counts{}
		b := &l.rings[age][(first+i)%r.buckets]
		if b.number != first+i {
			continue
		}
		for k, count := range b.counts {
			involved := strings.FieldsFunc(k.contracts, func(r rune) bool { return r == '\n' })
			if !filter.counts(k.agent, k.user, k.action, involved) {
				continue
			}
			o.Buckets[i][k.action] += count
			agents.add(k.agent, k.action, count)
			for _, contract := range involved {
				contracts.add(contract, k.action, count)
			}
		}
	}
	o.Contracts, o.Agents = contracts.ranked(), agents.ranked()
	o.Agents = o.Agents[:min(listed, len(o.Agents))]
	for _, kept := range l.entries {
		for i, found := len(kept)-1, 0; i >= 0 && found < listed && !kept[i].Time.Before(o.Start); i-- {
			if filter.lists(&kept[i]) {
				o.Feed, found = append(o.Feed, kept[i]), found+1
			}
		}
	}
	// Entries of one instant are of one list, where they were met newest first.
	slices.SortStableFunc(o.Feed, func(a, b Entry) int { return b.Time.Compare(a.Time) })
	o.Feed = o.Feed[:min(listed, len(o.Feed))]
	return o
}

type tallies map[string]*Tally

func (t tallies) add(name, action string, count int64) {
	if t[name] == nil {
		t[name] = &Tally{Name: name, Counts: Counts{}}
	}
	t[name].Counts[action] += count
	if !routine(action) {
		t[name].Findings += count
	}
}

func (t tallies) ranked() []Tally {
	ranked := make([]Tally, 0, len(t))
	for _, tally := range t {
		ranked = append(ranked, *tally)
	}
	slices.SortFunc(ranked, func(a, b Tally) int { return cmp.Or(cmp.Compare(b.Findings, a.Findings), cmp.Compare(a.Name, b.Name)) })
	return ranked
}
