//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

// sharedContracts puts a user's, the tenant's and a session's limit on one call.
const sharedContracts = `
  - {id: per-user, across: user, template: budget, with: {tool: pay, field: amount, limit: 12}}
  - {id: per-batch, across: tenant, template: at_most, with: {tool: pay, calls: 11, same: batch}}
  - {id: per-session, template: at_most, with: {tool: pay, calls: 3}}
`

type payment struct {
	id, session, user, batch string
	amount                   int
}

// pay races the other payers for the limits of the present batch.
func (l *load) pay(random *rand.Rand, id string) {
	batch, session := l.paymentSteps.Add(1)/24, random.IntN(6)
	p := payment{id, fmt.Sprint("paying-", batch, "-", session), fmt.Sprint("user-", batch, "-", session%3), fmt.Sprint("batch-", batch), 1 + random.IntN(5)}
	l.mu.Lock()
	l.payments = append(l.payments, p)
	l.mu.Unlock()

	sent := time.Now()
	l.send(random, id, fmt.Sprintf(`{"session":%q,"id":%q,"user":%q,%s}`, p.session, id, p.user, call("pay", fmt.Sprintf(`{"batch":%q,"amount":%d}`, p.batch, p.amount))))
	l.paid.Store(sent.UnixNano())
}

// checkPayments looks for a serial order. The limits only fill, so there is one exactly if
// the passes fit together, and each contract that refused would still refuse after all of them.
func (f *trial) checkPayments(told map[string]schemas.Decision) {
	spent := map[string]int{}
	over := func(p payment) map[string]bool {
		return map[string]bool{"per-user": spent[p.user]+p.amount > 12, "per-batch": spent[p.batch] >= 11, "per-session": spent[p.session] >= 3}
	}
	for _, p := range f.load.payments {
		if told[p.id].Action != schemas.Pass {
			continue
		}
		if slices.Contains(slices.Collect(maps.Values(over(p))), true) {
			f.t.Errorf("%+v overspent: %v", p, over(p))
		}
		spent[p.user], spent[p.batch], spent[p.session] = spent[p.user]+p.amount, spent[p.batch]+1, spent[p.session]+1
	}

	refusers := map[string]int{}
	for _, p := range f.load.payments {
		for _, contract := range told[p.id].Contracts {
			refusers[contract]++
			if !over(p)[contract] {
				f.t.Errorf("%s refused %+v, so a slot has leaked", contract, p)
			}
		}
	}
	f.t.Logf("checked %d payments, refused by %v", len(f.load.payments), refusers)
	if refusers["per-user"] == 0 {
		f.t.Error("no payment met a shared limit")
	}
}
