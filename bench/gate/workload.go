//go:build unix

package main

import (
	"fmt"
	"strconv"
	"strings"
)

const domains = 10

// librarySource has five contracts for each of ten groups of tools: order, a
// budget, a limit, a pattern and an obligation.
func librarySource() []byte {
	const group = `
  - {id: order-N, guarantee: "G(Call(pay_N) -> O Ok(check_N))"}
  - {id: budget-N, guarantee: "G(Cnt(pay_N) <= 1000000)"}
  - {id: limit-N, guarantee: "G(Call(pay_N) -> Num(pay_N, amount) <= 500)"}
  - {id: pattern-N, guarantee: "G(!ArgHas(pay_N, memo, '(?i)password|secret'))"}
  - {id: follow-N, guarantee: "G(Call(check_N) -> F Call(pay_N))"}`
	text := "version: 1\ncontracts:"
	for n := range domains {
		text += strings.ReplaceAll(group, "N,", strconv.Itoa(n)+",")
		text = strings.ReplaceAll(text, "_N", "_"+strconv.Itoa(n))
	}
	return []byte(text + "\n")
}

var memo = strings.Repeat("A note on the order. ", 8)

// workloadEvent returns event n of a run in which the sessions take turns to
// check, hear the result, pay and hear the result. It is about 300 bytes, and
// one payment in twenty is over the limit.
func workloadEvent(n, sessions int) (session string, body []byte) {
	who, step := n%sessions, n/sessions
	session = "session-" + strconv.Itoa(who)
	group, amount := (who+step/4)%domains, 30
	if (who+step/4)%20 == 19 {
		amount = 900
	}
	tool := "check"
	if step%4 >= 2 {
		tool = "pay"
	}
	kind, field := "call", "args"
	if step%2 == 1 {
		kind, field = "return", "result"
	}
	return session, fmt.Appendf(make([]byte, 0, 352),
		`{"session":"%s","id":"e%d","kind":"%s","tool":"%s_%d","call_id":"c%d","%s":{"order":"A%d","amount":%d,"memo":"%s"}}`,
		session, step, kind, tool, group, step/2, field, step/4, amount, memo)
}
