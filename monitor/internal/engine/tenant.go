package engine

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
)

// DefaultKeepShared is the silence after which a shared trace is forgotten.
const DefaultKeepShared = 365 * 24 * time.Hour

// Tenant keeps, in memory, the traces that its sessions share. It is safe for concurrent use.
type Tenant struct {
	engine *Engine

	mu     sync.Mutex
	traces map[string]*Trace
	// sweepAt is the number of traces at which the lapsed ones are next looked for.
	sweepAt int
}

// NewTenant returns one whose sessions share nothing with those of any other.
func (e *Engine) NewTenant() *Tenant { return &Tenant{engine: e, traces: map[string]*Trace{}} }

// Join makes a session of the same library one of the tenant's, and returns it.
func (tn *Tenant) Join(s *Session) *Session {
	s.tenant = tn
	return s
}

// Engine returns the tenant's.
func (tn *Tenant) Engine() *Engine { return tn.engine }

func (tn *Tenant) decide(p *Proposal) {
	tn.mu.Lock()
	defer tn.mu.Unlock()
	lapsed := func(tr *Trace) bool { return p.now > tr.Lapses(DefaultKeepShared).UnixNano() }
	if len(tn.traces) >= tn.sweepAt {
		maps.DeleteFunc(tn.traces, func(_ string, tr *Trace) bool { return lapsed(tr) })
		tn.sweepAt = 2*len(tn.traces) + 1024
	}

	for i, s := range p.steps {
		// An empty window needs no forgetting, so only a long silence is worth the look.
		if tr := tn.traces[s.trace]; tr == nil || p.now-tr.now >= int64(DefaultKeepShared) && lapsed(tr) {
			tn.traces[s.trace] = tn.engine.NewTrace()
		}
		tn.traces[s.trace].Try(p, i)
	}
	for i, s := range p.steps {
		tn.traces[s.trace].Settle(p, i)
	}
}

// Save appends the tenant's traces to b.
func (tn *Tenant) Save(b []byte) []byte {
	tn.mu.Lock()
	defer tn.mu.Unlock()
	return seal(b, semantics.Latest, tn.carry)
}

// RestoreTenant returns a saved tenant, which may have been saved under another library.
func (e *Engine) RestoreTenant(saved []byte) (*Tenant, error) {
	tn := e.NewTenant()
	if err := unseal(saved, tn.carry); err != nil {
		return nil, err
	}
	return tn, nil
}

func (tn *Tenant) carry(c *codec) {
	names := slices.Sorted(maps.Keys(tn.traces))
	wire.List(&c.Codec, &names, func(name *string) {
		c.Text(name)
		if c.Decoding() {
			tn.traces[*name] = tn.engine.NewTrace()
		}
		tn.traces[*name].carry(c)
	})
}
