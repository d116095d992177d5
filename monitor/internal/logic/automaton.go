package logic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/proviso-agents/proviso/monitor/internal/bdd"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

const (
	// workBudget bounds the diagram operations of one compilation or one new transition.
	workBudget = 1_000_000
	// maxCached bounds the states and branches kept for one formula. Past it
	// the cache starts again, so no trace can exhaust it.
	maxCached = 20_000
	// maxAlternatives bounds the residuals that unknown values may leave open at once.
	maxAlternatives = 64
)

// Automaton is the deterministic monitor of one formula. It is safe for
// concurrent use, and reading a cached transition takes no lock.
type Automaton struct {
	tableau *tableau
	classes []Class
	live    string
	initial *State
	legend  *legend

	mu     sync.Mutex
	states map[string]*State
	cached int
}

// State is what remains of a formula after a trace. After an unknown value it
// stands for each residual that the trace may have led to.
type State struct {
	// Key identifies the state in any process: a byte that is 1 if the
	// alternatives were too many to keep apart, then each residual's length
	// and encoding, in order.
	Key string
	// Accepts says whether the trace satisfies the formula if it ends here.
	Accepts Truth
	// Note is the caller's cache of anything that follows from the state.
	Note atomic.Value

	automaton *Automaton
	residuals []string
	roots     []atomic.Pointer[Branch]
}

// New compiles f. Every event belongs to one of the classes. The first
// `possible` of them can occur; the rest can be stepped on, but do not count
// as continuations.
func New(f *formula.Formula, classes []Class, possible int) (*Automaton, error) {
	a := &Automaton{tableau: newTableau(f), classes: classes, states: map[string]*State{}}
	err := bdd.Run(workBudget, func(s *bdd.Space) {
		live := a.tableau.live(s, classes[:possible])
		a.live = s.Encode(live)
		start := s.And(a.tableau.obligation(s), a.tableau.cleared(s, rolePast))
		a.initial = a.state(s, surviving(s, []bdd.Node{start}, live), false)
	})
	if err != nil {
		return nil, fmt.Errorf("the formula's automaton takes more than %d steps to build; split it into several contracts", workBudget)
	}
	return a, nil
}

// Initial returns the state of the empty trace.
func (a *Automaton) Initial() *State { return a.initial }

// Doomed reports that neither stopping nor any continuation satisfies the formula.
func (s *State) Doomed() bool { return len(s.residuals) == 0 }

// Certain reports that no unknown value has left alternatives open.
func (s *State) Certain() bool { return len(s.residuals) <= 1 && !s.blurred() }

func (s *State) blurred() bool { return s.Key[0] == 1 }

func surviving(s *bdd.Space, residuals []bdd.Node, live bdd.Node) []bdd.Node {
	return slices.DeleteFunc(slices.Clone(residuals), func(r bdd.Node) bool { return s.And(r, live) == bdd.False })
}

func (a *Automaton) decode(s *bdd.Space, encoded ...string) []bdd.Node {
	nodes := make([]bdd.Node, len(encoded))
	for i, text := range encoded {
		nodes[i], _ = s.Decode(text, a.tableau.isRegister)
	}
	return nodes
}

// state interns a set of live residuals. Too many are merged into their
// disjunction, which can still prove a failure but never a pass.
func (a *Automaton) state(s *bdd.Space, residuals []bdd.Node, blurred bool) *State {
	residuals = distinct(residuals)
	blurred = blurred || len(residuals) > maxAlternatives
	if blurred && len(residuals) > 1 {
		residuals = []bdd.Node{disjunction(s, residuals)}
	}
	state := &State{automaton: a, roots: make([]atomic.Pointer[Branch], len(a.classes))}
	stop := a.tableau.cleared(s, roleFuture)
	for _, r := range residuals {
		state.residuals = append(state.residuals, s.Encode(r))
	}
	if accepting := len(surviving(s, residuals, stop)); accepting > 0 {
		state.Accepts = Unknown
		if accepting == len(residuals) && !blurred {
			state.Accepts = True
		}
	}
	slices.Sort(state.residuals)
	key := []byte{byte(Of(blurred))}
	for _, r := range state.residuals {
		key = append(binary.AppendUvarint(key, uint64(len(r))), r...)
	}
	state.Key = string(key)

	a.mu.Lock()
	defer a.mu.Unlock()
	if known, ok := a.states[state.Key]; ok {
		return known
	}
	a.states[state.Key] = state
	return state
}

func distinct(nodes []bdd.Node) []bdd.Node {
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

func disjunction(s *bdd.Space, nodes []bdd.Node) bdd.Node {
	either := bdd.False
	for _, n := range nodes {
		either = s.Or(either, n)
	}
	return either
}

// derive builds a state within the budget, or else the one that knows nothing.
func (a *Automaton) derive(build func(*bdd.Space) *State) (state *State) {
	if bdd.Run(workBudget, func(s *bdd.Space) { state = build(s) }) != nil {
		_ = bdd.Run(workBudget, func(s *bdd.Space) { state = a.state(s, []bdd.Node{bdd.True}, true) })
	}
	return state
}

// charge counts a new branch, and empties a full cache. States in use stay valid.
func (a *Automaton) charge() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.cached++
	if a.cached < maxCached {
		return
	}
	for _, state := range a.states {
		for i := range state.roots {
			state.roots[i].Store(nil)
		}
	}
	a.states, a.cached = map[string]*State{a.initial.Key: a.initial}, 0
}

var errStateKey = errors.New("an automaton state is malformed")

// Restore returns the state that has this key.
func (a *Automaton) Restore(key string) (*State, error) {
	a.mu.Lock()
	state := a.states[key]
	a.mu.Unlock()
	if state != nil {
		return state, nil
	}
	err := bdd.Run(workBudget, func(s *bdd.Space) {
		if residuals, ok := decodeKey(s, key, a.tableau.isRegister); ok {
			state = a.state(s, residuals, key[0] == 1)
		}
	})
	if err != nil || state == nil {
		return nil, errStateKey
	}
	return state, nil
}

// Either returns the state of a trace that led to s or to other.
func (s *State) Either(other *State) *State {
	a := s.automaton
	if s.Key == other.Key {
		return s
	}
	return a.derive(func(space *bdd.Space) *State {
		return a.state(space, a.decode(space, slices.Concat(s.residuals, other.residuals)...), s.blurred() || other.blurred())
	})
}

// Restarted returns the state that remembers the past of s, and asks the whole
// formula again of the events to come.
func (s *State) Restarted() *State {
	a := s.automaton
	return a.derive(func(space *bdd.Space) *State {
		residuals := a.decode(space, s.residuals...)
		for i, r := range residuals {
			residuals[i] = space.And(space.AndExists(r, bdd.True, a.tableau.isFuture), a.tableau.obligation(space))
		}
		residuals = surviving(space, residuals, a.decode(space, a.live)[0])
		if len(residuals) == 0 {
			return s
		}
		return a.state(space, residuals, s.blurred())
	})
}
