package replay

import (
	"fmt"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// Player puts sessions through the engine and times it. The zero value is ready.
type Player struct {
	// Watch, if set, is shown all that the engine was given and all that it answered.
	Watch func(library *monitor.Library, events []schemas.Event, decisions []schemas.Decision)

	calls, events, sessions []time.Duration
	contracts               []int
}

// Gate decides each event in turn. A refused one is not recorded, and the rest are still offered.
func (p *Player) Gate(library *monitor.Library, events []schemas.Event) []schemas.Decision {
	return p.play(library, events, (*monitor.Session).Gate)
}

// Observe records every event. Its decisions hold only findings.
func (p *Player) Observe(library *monitor.Library, events []schemas.Event) []schemas.Decision {
	return p.play(library, events, func(s *monitor.Session, ev *schemas.Event) schemas.Decision {
		return schemas.Decision{Action: schemas.Pass, Findings: s.Observe(ev)}
	})
}

func (p *Player) play(library *monitor.Library, events []schemas.Event, step func(*monitor.Session, *schemas.Event) schemas.Decision) []schemas.Decision {
	session, decisions := library.NewSession(Session), make([]schemas.Decision, len(events))
	var total time.Duration
	for i := range events {
		start := time.Now()
		decisions[i] = step(session, &events[i])
		took := time.Since(start)
		if p.events, total = append(p.events, took), total+took; events[i].Kind == schemas.Call {
			p.calls = append(p.calls, took)
		}
	}
	p.sessions, p.contracts = append(p.sessions, total), append(p.contracts, len(library.Contracts()))
	if p.Watch != nil {
		p.Watch(library, events, decisions)
	}
	return decisions
}

// Percentiles are in milliseconds.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P95 float64 `json:"p95"`
	P99 float64 `json:"p99"`
}

func percentiles(times []time.Duration) Percentiles {
	if len(times) == 0 {
		return Percentiles{}
	}
	slices.Sort(times)
	at := func(percent int) float64 { return float64(times[(len(times)*percent+99)/100-1]) / 1e6 }
	return Percentiles{at(50), at(95), at(99)}
}

func (p Percentiles) String() string { return fmt.Sprintf("%.4f\t%.4f\t%.4f", p.P50, p.P95, p.P99) }

// Latency is the engine's time. Results are indexed when they return, so events can cost more than calls.
type Latency struct {
	Call           Percentiles `json:"call"`
	Event          Percentiles `json:"event"`
	Session        Percentiles `json:"session"`
	LeastContracts int         `json:"least_contracts"`
	MostContracts  int         `json:"most_contracts"`
}

// Latency sums up everything played so far.
func (p *Player) Latency() Latency {
	latency := Latency{Call: percentiles(p.calls), Event: percentiles(p.events), Session: percentiles(p.sessions)}
	if len(p.contracts) > 0 {
		latency.LeastContracts, latency.MostContracts = slices.Min(p.contracts), slices.Max(p.contracts)
	}
	return latency
}

func (l Latency) String() string {
	return fmt.Sprintf("engine time in ms, %d to %d contracts\tp50\tp95\tp99\na call\t%v\nany event\t%v\na whole session\t%v\n",
		l.LeastContracts, l.MostContracts, l.Call, l.Event, l.Session)
}

// Broken returns the contracts with a finding: Fail if any event broke one, and else Unknown.
func Broken(decisions []schemas.Decision) map[string]schemas.Value {
	broken := map[string]schemas.Value{}
	for _, decision := range decisions {
		for _, finding := range decision.Findings {
			if broken[finding.Contract] != schemas.Fail {
				broken[finding.Contract] = finding.Value
			}
		}
	}
	return broken
}
