package partition

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

const acrossRules = rules + `  - {id: per-user, across: user, template: budget, with: {tool: pay, field: amount, limit: 2000, per: 1m}}
  - {id: per-agent, across: agent, template: at_most, with: {tool: mail, calls: 3, per: 1h}, on_violation: escalate}
  - {id: per-order, across: tenant, template: at_most, with: {tool: pay, calls: 4, same: order}}
  - {id: flow, guarantee: 'G(!Flow(result(fetch), arg(mail, to)))'}
`

var (
	across         = library(acrossRules)
	acrossStricter = library(strings.Replace(acrossRules, "limit: 2000", "limit: 950", 1) + "  - {id: one-ping, across: user, guarantee: G(Cnt(ping) <= 1)}\n")
)

// traffic writes every kind of record, in an order that the simulation's seed decides.
type traffic struct {
	*simulation
	step int
	// raised says that the log has left semantics 1, which has no users and fewer kinds of record.
	raised bool
	// sent holds the gated events, for retries.
	sent []journal.Record
}

// simulateTraffic starts under semantics 1, and raises the log a fifth of the way through.
func simulateTraffic(t *testing.T, seed uint64, partitions, steps int) *simulation {
	s := simulate(t, seed, Config{Partitions: partitions, Semantics: 1, First: protocol.Activation{Library: first, Settings: defaults}})
	for tr := (&traffic{simulation: s}); tr.step < steps; tr.step++ {
		if tr.step == steps/5 {
			tr.tellAll(journal.Raise(2))
			tr.activate(uint64(tr.step), across)
			tr.raised = true
		}
		tr.next()
		for range s.random.IntN(2 * partitions) {
			s.disturb()
		}
	}
	s.quiesce()
	return s
}

func (tr *traffic) pick(options ...string) string { return options[tr.random.IntN(len(options))] }

func (tr *traffic) next() {
	session := tr.pick("a", "b", "c", "d", fmt.Sprint("e", tr.step/40), fmt.Sprint("f", tr.step/25))
	tool := tr.pick("check", "refund", "mail", "mail", "pay", "pay", "pay", "open", "close", "ping")
	args := fmt.Sprintf(`{"amount":%s,"order":%s,"to":%q}`, tr.pick("1", "900"), tr.pick("1", fmt.Sprint(tr.step/30)), tr.pick("ann", "word7"))
	switch n := tr.random.IntN(100); {
	case n < 42:
		tr.ask(tr.event(session, call(tool, args)))
	case n < 47 && len(tr.sent) > 0:
		tr.ask(tr.sent[max(0, len(tr.sent)-1-tr.random.IntN(8))])
	case n < 55:
		tr.ask(tr.event(session, fmt.Sprintf(`"kind":"return","tool":%q,"result":1`, tool)))
	case n < 57:
		tr.largeResult(session)
	case n < 67:
		tr.spans(session, tool, args)
	case n < 76:
		tr.ask(journal.Record{Kind: journal.Release, Key: session})
	case n < 84:
		tr.decideApprovals()
	case n < 86:
		tr.ask(tr.event(session, `"kind":"end","partial":`+fmt.Sprint(len(session) == 1)))
	case n < 94 && tr.raised:
		tr.operate(session)
	default:
		tr.wait([]time.Duration{time.Second, time.Second, 10 * time.Second, time.Minute, time.Hour, 20 * 24 * time.Hour}[tr.random.IntN(6)])
	}
}

func userOf(session string) string { return fmt.Sprint("u", session[0]%3) }

func (tr *traffic) event(session, fields string) journal.Record {
	return tr.eventBy(tr.pick("support", "billing"), session, fields)
}

func (tr *traffic) eventBy(agent, session, fields string) journal.Record {
	fields = fmt.Sprintf(`"agent":%q,%s`, agent, fields)
	if tr.raised {
		fields = fmt.Sprintf(`"user":%q,%s`, userOf(session), fields)
	}
	tr.sent = append(tr.sent, gated(session, fmt.Sprint("e", len(tr.sent)), fields))
	return tr.sent[len(tr.sent)-1]
}

// largeResult is at times followed by the tick with which a supervisor says that it has been read.
func (tr *traffic) largeResult(session string) {
	tr.askInPieces(tr.event(session, tr.pick(largeResult, fetched(0, 3000))), 1+tr.random.IntN(3))
	if tr.random.IntN(2) == 0 {
		tr.ask(tr.event(session, call("ping", "{}")))
		tr.ask(journal.Record{Kind: journal.Tick, Key: session})
	}
}

func (tr *traffic) spans(session, tool, args string) {
	span := toolSpan{session: tr.pick(session, session, ""), tool: tool, args: args, result: `{"ok":[true,1.50]}`, trace: byte(tr.step / 20), parent: byte(tr.random.IntN(2))}
	for _, record := range spanRecords(tr.T, time.Unix(0, tr.now), 2*tr.step, span, span) {
		if record.Key == session && tr.raised {
			record.By.User = userOf(session)
		}
		tr.ask(record)
	}
}

// decideApprovals answers those that are pending, and makes their calls again.
func (tr *traffic) decideApprovals() {
	for _, p := range tr.parts {
		for _, approval := range p.owner.Unsent() {
			tr.resolve(approval.ID, protocol.Resolution{Approve: tr.random.IntN(3) > 0, Note: tr.pick("", "not today")})
			tr.ask(tr.eventBy(approval.Agent, approval.Session, call(approval.Tool, string(approval.Args))))
		}
	}
}

func (tr *traffic) operate(session string) {
	switch tr.random.IntN(5) {
	case 0:
		tr.activate(uint64(tr.step), tr.pick(across, acrossStricter))
	case 1:
		tr.reset("per-user", "user", userOf(session))
	case 2:
		tr.reset("per-agent", "agent", "support")
	case 3:
		tr.hold(protocol.Hold{Scope: protocol.HoldSession, Name: session}, false)
	case 4:
		hold := []protocol.Hold{{Scope: protocol.HoldUser, Name: userOf(session)}, {Scope: protocol.HoldAgent, Name: "billing"}, {Scope: protocol.HoldFleet}}[tr.random.IntN(3)]
		tr.hold(hold, false)
		tr.ask(tr.event(session, call("pay", `{"amount":1,"order":0}`)))
		tr.hold(hold, true)
	}
}
