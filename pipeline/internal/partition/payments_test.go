package partition

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

const sharedRules = `version: 1
contracts:
  - {id: per-user, across: user, template: budget, with: {tool: pay, field: amount, limit: 12}}
  - {id: per-order, across: tenant, template: at_most, with: {tool: pay, calls: 1, same: order}}
  - {id: per-tenant, across: tenant, template: at_most, with: {tool: pay, calls: 22}}
  - {id: per-session, template: at_most, with: {tool: pay, calls: 3}}
`

var (
	sharing   = library(sharedRules)
	resharing = library(sharedRules + "  - {id: one-ping, guarantee: G(Cnt(ping) <= 1)}\n")
)

func (s *simulation) pay(session, user, id string, order, amount int) uint64 {
	return s.ask(journal.Record{Kind: journal.Gate, Key: session, Body: fmt.Appendf(nil,
		`{"session":%q,"user":%q,"id":%q,"kind":"call","tool":"pay","args":{"order":"o%d","amount":%d}}`, session, user, id, order, amount)})
}

type transfer struct {
	session, user string
	order, amount int
	tokens        []uint64
}

// totals is what passed payments have spent.
type totals map[string]int

func (t totals) add(p *transfer) {
	t[p.user] += p.amount
	t[fmt.Sprint("o", p.order)]++
	t["tenant"]++
	t[p.session]++
}

// refusers names the contracts that would refuse a payment after these.
func (t totals) refusers(p *transfer) (contracts []string) {
	for contract, over := range map[string]bool{
		"per-user": t[p.user]+p.amount > 12, "per-order": t[fmt.Sprint("o", p.order)] >= 1, "per-tenant": t["tenant"] >= 22, "per-session": t[p.session] >= 3,
	} {
		if over {
			contracts = append(contracts, contract)
		}
	}
	return contracts
}

func TestSimulatedFleetIsExact(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { newSimulation(t, seed, 1+int(seed%5)).checkPayments() })
	}
}

func (s *simulation) checkPayments() {
	var payments []*transfer
	for i := range 90 {
		if i > 0 && s.random.IntN(5) == 0 {
			again := s.random.IntN(len(payments))
			p := payments[again]
			p.tokens = append(p.tokens, s.pay(p.session, p.user, fmt.Sprint(again), p.order, p.amount))
		}
		session := s.random.IntN(14)
		p := &transfer{session: fmt.Sprint("s", session), user: fmt.Sprint("u", session%6), order: s.random.IntN(60), amount: 1 + s.random.IntN(4)}
		p.tokens = append(p.tokens, s.pay(p.session, p.user, fmt.Sprint(len(payments)), p.order, p.amount))
		payments = append(payments, p)

		// A new library reaches the partitions one by one.
		if p := (i - 10) / 4; i >= 10 && i%4 == 2 && p < len(s.parts) {
			body, _ := json.Marshal(protocol.Activation{Revision: 1, Library: resharing})
			s.appendTo(s.parts[p], 0, journal.Record{Kind: journal.Activate, Body: body})
		}
		for range s.random.IntN(8) {
			s.disturb()
		}
	}
	s.quiesce()

	// The limits only fill. So there is a serial order exactly if the passes fit
	// together, and each refusal's contracts still refuse after all the passes.
	spent := totals{}
	for _, p := range payments {
		for _, token := range p.tokens {
			if s.answers[token] != s.answers[p.tokens[0]] {
				s.Fatalf("a retry got %s after %s", s.answers[token], s.answers[p.tokens[0]])
			}
		}
		if s.decision(p.tokens[0]).Action == schemas.Pass {
			if refusers := spent.refusers(p); refusers != nil {
				s.Fatalf("%+v overspent %v", p, refusers)
			}
			spent.add(p)
		}
	}
	for _, p := range payments {
		for _, contract := range s.decision(p.tokens[0]).Contracts {
			if !slices.Contains(spent.refusers(p), contract) {
				s.Fatalf("%s refused %+v, though the passes spent only %v", contract, p, spent)
			}
		}
	}
	if spent["tenant"] < 15 {
		s.Fatalf("only %d payments passed", spent["tenant"])
	}
	for _, p := range s.parts {
		s.follow(p, len(p.log))
	}
}

func TestOneOfAHundredGetsTheLastSlot(t *testing.T) {
	s := newSimulation(t, 1, 4)
	s.pay("first", "ann", "1", 0, 11)
	s.quiesce()
	for i := range 100 {
		s.pay(fmt.Sprint("s", i), "ann", "1", 1+i, 1)
	}
	s.quiesce()

	passes := 0
	for token := range s.answers {
		if s.decision(token).Action == schemas.Pass {
			passes++
		}
	}
	if passes != 2 {
		t.Fatalf("%d calls passed, want the first and one more", passes)
	}
	// The refused calls spent neither their orders nor the tenant's calls.
	other := s.pay("later", "bob", "1", 50, 1)
	refusedBefore := s.decision(51).Action != schemas.Pass
	if s.quiesce(); refusedBefore && s.decision(other).Action != schemas.Pass {
		t.Fatalf("a refused call spent something: %s", s.answers[other])
	}
}

func TestSpansCountAcrossSessions(t *testing.T) {
	s := newSimulation(t, 2, 4)
	for session := range 3 {
		r := newRig(t)
		r.now = time.Unix(0, s.now)
		name := fmt.Sprint("watched", session)
		r.export(
			toolSpan{session: name, tool: "pay", args: fmt.Sprintf(`{"order":"own%d","amount":1}`, session), result: "null", trace: byte(session)},
			toolSpan{session: name, tool: "pay", args: `{"order":"common","amount":1e0}`, result: `{"ok":[true]}`, trace: byte(session)})
		_, entries, _ := journal.DecodeMessage(r.log[0].Data, nil)
		record, _ := journal.DecodeRecord(entries[0].Record)
		record.By.User = "ann"
		s.ask(record)
		s.ask(journal.Record{Kind: journal.Gate, Key: name, Body: fmt.Appendf(nil, `{"session":%q,"id":"end","kind":"end"}`, name)})
	}
	s.quiesce()

	failed := 0
	for session := range 3 {
		name := fmt.Sprint("watched", session)
		verdict := decoded[schemas.Verdict](t, s.parts[journal.Partition("", name, 4)].owner.Answer(protocol.Question{Ask: protocol.AskVerdict, Key: name}))
		if verdict.Calls != 2 || !verdict.Ended || verdict.User != "ann" {
			t.Fatalf("got %+v", verdict)
		}
		if verdict.Agent == schemas.Fail {
			failed++
		}
	}
	for _, p := range s.parts {
		s.follow(p, len(p.log))
	}
	if failed != 2 {
		t.Fatalf("%d sessions failed, want the two that came second to the common order", failed)
	}
}
