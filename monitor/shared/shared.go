// Package shared decides contracts across sessions when their traces are kept in
// several places, as a fleet keeps them. Within one process [monitor.Tenant] does all of this.
//
// An event becomes a [Proposal]. Each of its traces, in order, is tried; then each
// is settled, and the session concludes. From the moment a session or a trace has
// seen a proposal until it has its result, it must be given nothing else. All use the same library.
package shared

import (
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/schemas"
)

func engineOf(l *monitor.Library) *engine.Engine { return (*engine.Handle)(l).Engine() }

// Proposal is an event on its way through the traces that have a say in it.
type Proposal struct{ inner *engine.Proposal }

// Propose returns nil if no trace has a say: the session's own Gate or Observe then decides.
// Waived is as in [monitor.Session.GateApproved], and observed says that the event has already happened.
func Propose(s *monitor.Session, ev *schemas.Event, waived []string, observed bool) *Proposal {
	if p := (*engine.Session)(s).Propose(ev, waived, observed); p != nil {
		return &Proposal{p}
	}
	return nil
}

// Conclude decides the event, once every trace has been tried. Of an observed event's decision only the findings are set.
func Conclude(s *monitor.Session, ev *schemas.Event, p *Proposal) schemas.Decision {
	return (*engine.Session)(s).Conclude(ev, p.inner)
}

// Traces names the proposal's traces. All proposals list them in one order, so none can wait for another in a circle.
func (p *Proposal) Traces() []string { return p.inner.Traces() }

// AppendBinary appends the proposal, with the objections so far, to b.
func (p *Proposal) AppendBinary(b []byte) ([]byte, error) { return p.inner.Save(b), nil }

// RestoreProposal reads a proposal that was made under the same library.
func RestoreProposal(l *monitor.Library, saved []byte) (*Proposal, error) {
	p, err := engineOf(l).RestoreProposal(saved)
	if err != nil {
		return nil, err
	}
	return &Proposal{p}, nil
}

// Describe says whose trace a name stands for. Key is empty unless it is the trace of one key of a for_each.
func Describe(name string) (across, owner, key string) {
	n, _ := engine.ParseName(name)
	return n.Across, n.Owner, n.Key
}

// Name is the reverse of [Describe].
func Name(across, owner, key string) string {
	return engine.Name{Across: across, Owner: owner, Key: key}.String()
}

// Trace is the state of one user, agent or tenant, or of one key of theirs. It is not safe for concurrent use.
type Trace struct{ inner *engine.Trace }

// RestoreTrace returns a saved trace, or with no bytes an empty one. It may have been saved under another library.
func RestoreTrace(l *monitor.Library, saved []byte) (*Trace, error) {
	if len(saved) == 0 {
		return &Trace{engineOf(l).NewTrace()}, nil
	}
	tr, err := engineOf(l).RestoreTrace(saved)
	if err != nil {
		return nil, err
	}
	return &Trace{tr}, nil
}

// Try adds the trace's objections to a proposal. Step is its place in [Proposal.Traces].
func (t *Trace) Try(p *Proposal, step int) { t.inner.Try(p.inner, step) }

// Settle records the event if nothing refused it.
func (t *Trace) Settle(p *Proposal, step int) { t.inner.Settle(p.inner, step) }

// Lapses returns when the trace can be forgotten: once its windows have passed, or after keep of silence if it holds more.
func (t *Trace) Lapses(keep time.Duration) time.Time { return t.inner.Lapses(keep) }

// Usage is how much of one limit has been spent.
type Usage struct {
	// Key is the value of the contract's for_each, if it has one. Quantity says in words what is counted.
	Contract, Key, Quantity string
	// Used and Limit are decimal numbers, or empty if there is no limit or it is not known.
	Used, Limit string
}

// Usage lists what the trace holds at a time.
func (t *Trace) Usage(now time.Time) (all []Usage) {
	for _, usage := range t.inner.Usage(now) {
		all = append(all, Usage(usage))
	}
	return all
}

// Reset forgets what a contract holds, or with a key what it holds for that. It reports whether there was anything.
func (t *Trace) Reset(contract, key string) bool { return t.inner.Reset(contract, key) }

// AppendBinary appends the trace to b.
func (t *Trace) AppendBinary(b []byte) ([]byte, error) { return t.inner.Save(b), nil }
