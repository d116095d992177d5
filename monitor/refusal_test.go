package monitor_test

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/schemas"
)

func TestAdviceIsGivenOnlyIfItWouldWork(t *testing.T) {
	const needsCheck = "{id: a, guarantee: G(Call(pay) -> O Ok(check))}"
	for contracts, advised := range map[string]bool{
		needsCheck: true,
		needsCheck + ", {id: b, guarantee: G(Call(pay) -> O Ok(login))}":                true,
		needsCheck + ", {id: b, mode: shadow, guarantee: 'G !Call([pay, check])'}":      true,
		needsCheck + ", {id: b, guarantee: 'G(Call(pay) -> Num(pay, n) <= 5)'}":         false,
		needsCheck + ", {id: b, guarantee: G !Call(check)}":                             false,
		needsCheck + ", {id: b, guarantee: G(Cnt(check) <= 0)}":                         false,
		needsCheck + ", {id: b, across: tenant, guarantee: 'G(Sum(pay, n) <= 5)'}":      false,
		"{id: a, guarantee: 'G(Call(pay) -> O Ok(check) & Num(pay, n) <= 5)'}":          false,
		"{id: a, guarantee: 'G(Call(pay) -> O Ok(check) & (Num(pay, n) <= 5 | true))'}": true,
	} {
		d := parse(t, "contracts: [%s]", contracts).NewSession("s").Gate(call("pay", "n", 9))
		if d.Action != schemas.Block || strings.Contains(d.Message, "call check first") != advised {
			t.Errorf("%s: %s", contracts, d.Message)
		}
	}
}

// The call passes after retry_after and not a second sooner. Without one, no wait helps.
func TestRetryAfterIsTheWaitThatWorks(t *testing.T) {
	limits := []string{
		"Cnt(a, 5s) <= 2", "Sum(a, n, 7s) <= 3", "Since(Call(b)) >= 3", "Cnt(a) <= 3", "Repeats(a, 6s) <= 1", "Since(Ok(a)) < 9",
		"Cnt(a, 4s) + Cnt(b, 8s) < 3", "Spent(a, n, 5s) <= 2", "Refusals(4s) < 2", `During("01:47-01:48", UTC)`,
	}
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.SampledFrom(limits)
		library := parse(t, "contracts: [{id: c, guarantee: 'G(Call(a) -> %s)'}, {id: d, guarantee: 'G(Call(a) -> %s)'}]", limit.Draw(t, "c"), limit.Draw(t, "d"))
		s := library.NewSession("s")
		for _, ev := range drawTrace(t, 12) {
			d := s.Gate(&ev)
			if d.Action != schemas.Block {
				continue
			}
			first := 0
			for wait := 12; wait > 0; wait-- {
				later := ev
				later.Time = ev.Time.Add(time.Duration(wait) * time.Second)
				if restore(t, library, s).Gate(&later).Action == schemas.Pass {
					first = wait
				}
			}
			if d.RetryAfter != float64(first) {
				t.Fatalf("%s\n%v: retry_after is %v, and it first passes after %d", library.Source(), ev, d.RetryAfter, first)
			}
		}
	})
}

func TestRedactionComesFirstAndTheRefusalOfAnotherStands(t *testing.T) {
	library := parse(t, `
remember: {note: "result(read, note)"}
contracts:
  - {id: keys, template: redact, with: {pattern: 'key-\d+'}}
  - {id: cards, template: redact, with: {pattern: '\d+-\d+'}}
  - {id: no-keys, assume: 'G !OutHas(*, "key-|virus")', guarantee: "true"}
  - {id: noted, guarantee: 'G(Call(next) -> Ctx(note, "a [redacted] b"))'}`)
	s, secret := library.NewSession("s"), answer("read", map[string]any{"note": "a key-12-34 b", "n": 1})
	if d := s.Gate(secret); d.Action != schemas.Suppress || string(d.Redacted) != `{"n":1,"note":"a [redacted] b"}` || d.Message != string(d.Redacted) || len(d.Contracts) != 2 {
		t.Errorf("got %+v", d)
	}
	expect(t, s, call("next"), schemas.Pass, "")
	if d := s.Gate(answer("read", "virus key-12")); d.Action != schemas.Suppress || d.Redacted != nil || strings.Contains(d.Message, "key-12") {
		t.Errorf("got %+v", d)
	}
	if got := library.Redact(secret).Result.(map[string]any)["note"]; got != "a [redacted] b" || secret.Result.(map[string]any)["note"] != "a key-12-34 b" {
		t.Errorf("got %v from %v", got, secret.Result)
	}
}

func TestAnEventWithNoAgentIsReportedOrRefused(t *testing.T) {
	const rule = "contracts: [{id: c, agents: [intern], guarantee: G !Call(drop)}]"
	s := parse(t, rule).NewSession("s")
	expect(t, s, call("drop"), schemas.Pass, "")
	if warnings := s.Verdict().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "no agent: 1. The contracts that list agents (c)") {
		t.Errorf("got %q", warnings)
	}

	s = parse(t, "require: [agent, user]\n"+rule).NewSession("s")
	expect(t, s, &schemas.Event{Kind: schemas.Call, Tool: "drop", Agent: "boss"}, schemas.Block, "requires a user")
	expect(t, s, &schemas.Event{Kind: schemas.Call, Tool: "drop", Agent: "boss", User: "ann"}, schemas.Pass, "")
	expect(t, s, call("drop"), schemas.Block, "requires an agent")
	s.Observe(call("drop"))
	if s.Verdict().Agent != schemas.Unknown {
		t.Errorf("got %+v", s.Verdict())
	}
}

func TestSemantics1KnowsNothingLater(t *testing.T) {
	for _, source := range []string{
		"contracts: [{id: c, guarantee: G(Count(Call(a)) < 1)}]",
		"contracts: [{id: c, guarantee: 'G !OutIs(a, b, c)'}]",
		"contracts: [{id: c, template: only_after, with: {tool: a, after: b, once: false}}]",
		"contracts: [{id: c, template: redact, with: {pattern: a}}]",
		"contracts: [{id: c, for_each: {a: [k]}, guarantee: G !Call(a)}]",
		"contracts: [{id: c, across: session, guarantee: G !Call(a)}]",
		"contracts: [{id: c, description: , guarantee: G !Call(a)}]",
		"contracts: [{id: c, guarantee: G !Call(a), tests: [{trace: [{call: b, user: u}]}]}]",
		"require: user\ncontracts: [{id: c, guarantee: G !Call(a)}]",
	} {
		if _, err := parse(t, "%s", source).Under(1); err == nil {
			t.Errorf("semantics 1 loads %s", source)
		}
	}
	old, err := parse(t, "contracts: [{id: c, guarantee: 'G(Cnt(a, 1h) <= 0)'}]").Under(1)
	if err != nil {
		t.Fatal(err)
	}
	s := old.NewSession("s")
	const then = "Blocked by contract c: At all times the number of calls of a in the last 1h is at most 0."
	if d := s.Gate(call("a")); d.Message != then || save(t, s)[0] != 1 {
		t.Errorf("got %+v, and format %d", d, save(t, s)[0])
	}
}
