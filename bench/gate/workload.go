//go:build unix

package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/schemas"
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

// workloadValue returns event n of a run in which the sessions take turns to check,
// hear the result, pay and hear the result. One payment in twenty is over the limit.
func workloadValue(n, sessions int) schemas.Event {
	s := stepOf(n, sessions)
	event := schemas.Event{Session: s.session, ID: "e" + strconv.Itoa(s.step), Kind: s.kind, Tool: s.tool, CallID: "c" + strconv.Itoa(s.step/2)}
	content := map[string]any{"order": "A" + strconv.Itoa(s.step/4), "amount": s.amount, "memo": memo}
	if s.kind == schemas.Call {
		event.Args = content
	} else {
		event.Result = content
	}
	return event
}

// workloadEvent is the same in JSON, of about 300 bytes.
func workloadEvent(n, sessions int) (session string, body []byte) {
	s, field := stepOf(n, sessions), "args"
	if s.kind == schemas.Return {
		field = "result"
	}
	return s.session, fmt.Appendf(make([]byte, 0, 352),
		`{"session":"%s","id":"e%d","kind":"%s","tool":"%s","call_id":"c%d","%s":{"order":"A%d","amount":%d,"memo":"%s"}}`,
		s.session, s.step, s.kind, s.tool, s.step/2, field, s.step/4, s.amount, memo)
}

type workloadStep struct {
	session, tool string
	kind          schemas.Kind
	step, amount  int
}

func stepOf(n, sessions int) workloadStep {
	who, step := n%sessions, n/sessions
	s := workloadStep{session: "session-" + strconv.Itoa(who), tool: "check_", kind: schemas.Call, step: step, amount: 30}
	if (who+step/4)%20 == 19 {
		s.amount = 900
	}
	if step%4 >= 2 {
		s.tool = "pay_"
	}
	if s.tool += strconv.Itoa((who + step/4) % domains); step%2 == 1 {
		s.kind = schemas.Return
	}
	return s
}

// extraContracts are for tools that the workload above does not call.
const extraContracts = `
  - {id: per-user, across: user, template: budget, with: {tool: refund, field: amount, limit: 1000000000, per: 1d}}
  - {id: hot, across: tenant, template: at_most, with: {tool: purge, calls: 1000000000}}
`

// sharedCall returns call n of a tool in extraContracts. Each session has a user of its own.
func sharedCall(tool string, n, sessions int) (session string, body []byte) {
	session = tool + "-" + strconv.Itoa(n%sessions)
	return session, fmt.Appendf(nil, `{"session":%q,"user":%[1]q,"id":"e%d","kind":"call","tool":%q,"args":{"amount":30,"memo":%q}}`, session, n, tool, memo)
}
