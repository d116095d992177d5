package partition

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

var dailyLimits = library(`version: 1
contracts:
  - {id: daily, across: user, template: budget, with: {tool: pay, field: amount, limit: 12, per: 1d}}
  - {id: fleet-daily, across: tenant, template: at_most, with: {tool: pay, calls: 14, per: 1d}}
  - {id: large, guarantee: 'G(Call(pay) -> Num(pay, amount) <= 4)', on_violation: escalate}
  - {id: no-secrets, assume: 'G(!OutHas(read, "SECRET"))', guarantee: G(Cnt(read) <= 1000)}
`)

var largeResult = `"kind":"return","tool":"read","result":"` + strings.Repeat("word ", 128<<10/5) + `SECRET"`

// ledger is the test's own account of the limits, kept apart from the engine.
type ledger struct {
	*simulation
	spent map[string]int
	calls int
	// held is the user whom an operator has put on hold, if any.
	held   string
	serial int
}

type attempt struct {
	session, user string
	amount        int
	token         uint64
}

// Within a round the limits only fill, so its answers have a serial order exactly if the passes fit
// together and each refusal's contracts still refuse after them. Between rounds a window passes,
// an operator resets a user, or a hold comes or goes.
func TestSimulatedFleetIsExactThroughWindowsResetsHoldsAndApprovals(t *testing.T) {
	var used, held, crashes, resolvedWhileParked int
	for seed := range uint64(8) {
		config := Config{Partitions: 1 + int(seed%4), Semantics: journal.Semantics, First: protocol.Activation{Library: dailyLimits, Settings: defaults}}
		l := &ledger{simulation: simulate(t, seed, config), spent: map[string]int{}}
		for round := range 6 {
			l.settle(l.playRound())
			l.changeLimits(round)
		}
		for _, p := range l.parts {
			l.follow(p, len(p.log))
		}

		used += l.count(schemas.OutcomeApproval, func(o *schemas.Outcome) bool { return o.Approval.Status == schemas.ApprovalUsed })
		held += l.count(schemas.OutcomeDecision, func(o *schemas.Outcome) bool { return o.Reason == "held" })
		crashes += l.crashes
		resolvedWhileParked += l.whileParked[journal.Resolve]
	}
	if min(used, held, crashes, resolvedWhileParked) < 5 {
		t.Errorf("too little happened: %d approvals used, %d calls held, %d crashes, %d approvals beside a parked session", used, held, crashes, resolvedWhileParked)
	}
}

func (l *ledger) try(session, user string, amount int) attempt {
	l.serial++
	fields := fmt.Sprintf(`"user":%q,%s`, user, call("pay", fmt.Sprintf(`{"amount":%d}`, amount)))
	return attempt{session, user, amount, l.ask(gated(session, fmt.Sprint(l.serial), fields))}
}

// playRound makes payments. It approves each one that is escalated, and then makes that one twice more at once.
func (l *ledger) playRound() (attempts []attempt) {
	var results []uint64
	approved := map[string]bool{}
	for range 16 {
		number := l.random.IntN(8)
		session, user := fmt.Sprint("s", number), fmt.Sprint("u", number%4)
		if l.random.IntN(12) == 0 {
			l.serial++
			results = append(results, l.askInPieces(gated(session, fmt.Sprint(l.serial), largeResult), 3))
		}
		attempts = append(attempts, l.try(session, user, 1+l.random.IntN(5)))

		for _, a := range attempts[:min(len(attempts), 12)] {
			if l.answers[a.token] == "" {
				continue
			}
			if id := l.decision(a.token).Approval; id != "" && !approved[id] {
				approved[id] = true
				l.resolve(id, protocol.Resolution{Approve: true})
				attempts = append(attempts, l.try(a.session, a.user, a.amount), l.try(a.session, a.user, a.amount))
			}
		}
		for range l.random.IntN(16) {
			l.disturb()
		}
	}

	l.quiesce()
	for _, token := range results {
		if got := l.decision(token); got.Action != schemas.Suppress {
			l.Fatalf("a large result with a secret got %+v", got)
		}
	}
	return attempts
}

func (l *ledger) settle(attempts []attempt) {
	for _, a := range attempts {
		if l.decision(a.token).Action != schemas.Pass {
			continue
		}
		l.spent[a.user] += a.amount
		l.calls++
		if l.spent[a.user] > 12 || l.calls > 14 || a.user == l.held {
			l.Fatalf("%+v passed, with %v spent in %d calls and %q on hold", a, l.spent, l.calls, l.held)
		}
	}

	for _, a := range attempts {
		decision := l.decision(a.token)
		refuses := map[string]bool{"daily": l.spent[a.user]+a.amount > 12, "fleet-daily": l.calls >= 14, "large": a.amount > 4}
		for _, contract := range decision.Contracts {
			if !refuses[contract] {
				l.Fatalf("%s refused %+v, though the passes spent only %v in %d calls", contract, a, l.spent, l.calls)
			}
		}
		if decision.Action != schemas.Pass && len(decision.Contracts) == 0 && a.user != l.held {
			l.Fatalf("%+v was refused by nothing: %+v", a, decision)
		}
	}

	largePasses := l.count(schemas.OutcomeDecision, func(o *schemas.Outcome) bool {
		return o.Action == schemas.Pass && jsonOf(o.Event.Args) == `{"amount":5}`
	})
	given := l.count(schemas.OutcomeApproval, func(o *schemas.Outcome) bool { return o.Approval.Status == schemas.ApprovalApproved })
	used := l.count(schemas.OutcomeApproval, func(o *schemas.Outcome) bool { return o.Approval.Status == schemas.ApprovalUsed })
	if largePasses != used || used > given {
		l.Fatalf("%d large payments passed, on %d approvals given and %d used", largePasses, given, used)
	}
}

func (l *ledger) changeLimits(round int) {
	user := fmt.Sprint("u", l.random.IntN(4))
	switch round % 3 {
	case 0:
		l.reset("daily", "user", user)
		l.reset("fleet-daily", "tenant", "")
		l.spent[user], l.calls = 0, 0
	case 1:
		l.held = user
		l.hold(protocol.Hold{Scope: protocol.HoldUser, Name: user}, false)
		l.passADay()
	case 2:
		l.hold(protocol.Hold{Scope: protocol.HoldUser, Name: l.held}, true)
		l.held = ""
		l.passADay()
	}
	l.quiesce()
}

func (l *ledger) passADay() {
	l.wait(25 * time.Hour)
	clear(l.spent)
	l.calls = 0
}
