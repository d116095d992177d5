// Package workload makes the rules and traffic that the engine's benchmarks share.
package workload

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/schemas"
)

// Shape is a sort of rule.
type Shape int

// The shapes. Each group of tools has one rule of each.
const (
	OnlyAfter  Shape = iota // Tool needs an earlier successful Other
	NeverAfter              // Tool is refused once Other has been called
	AtMost                  // Tool is called at most Limit times
	AmountCap               // Tool's amount is at most Limit
	Forbidden               // Tool's note does not contain Other
	shapes
)

// Rule is one contract, in a form that other policy engines can be given too.
type Rule struct {
	ID          string
	Shape       Shape
	Tool, Other string
	Limit       int
}

// Rules returns n rules, five for each group of four tools.
func Rules(n int) []Rule {
	rules := make([]Rule, n)
	for i := range rules {
		tool := func(name string) string { return name + strconv.Itoa(i/int(shapes)) }
		rules[i] = []Rule{
			{Shape: OnlyAfter, Tool: tool("pay"), Other: tool("check")},
			{Shape: NeverAfter, Tool: tool("edit"), Other: tool("seal")},
			{Shape: AtMost, Tool: tool("seal"), Limit: 3},
			{Shape: AmountCap, Tool: tool("pay"), Limit: 500},
			{Shape: Forbidden, Tool: tool("pay"), Other: "password"},
		}[i%int(shapes)]
		rules[i].ID = "rule" + strconv.Itoa(i)
	}
	return rules
}

// Library writes the rules as a library.
func Library(rules []Rule) []byte {
	var out strings.Builder
	out.WriteString("contracts:\n")
	for _, r := range rules {
		guarantee := []string{
			fmt.Sprintf("G(Call(%s) -> O Ok(%s))", r.Tool, r.Other),
			fmt.Sprintf("G(Call(%s) -> G !Call(%s))", r.Other, r.Tool),
			fmt.Sprintf("G(Cnt(%s) <= %d)", r.Tool, r.Limit),
			fmt.Sprintf("G(Call(%s) -> Num(%[1]s, amount) <= %d)", r.Tool, r.Limit),
			fmt.Sprintf(`G !ArgHas(%s, note, "(?:%s)")`, r.Tool, r.Other),
		}[r.Shape]
		fmt.Fprintf(&out, "  - id: %s\n    guarantee: %s\n", r.ID, guarantee)
	}
	return []byte(out.String())
}

// Step is an event and whether the rules pass it.
type Step struct {
	Event  schemas.Event
	Passes bool
}

// Traffic returns one session of this many calls, and the returns of those that pass.
func Traffic(rules []Rule, calls int) []Step {
	random := rand.New(rand.NewPCG(1, 2))
	names := []string{"pay", "pay", "pay", "pay", "pay", "check", "check", "check", "edit", "seal"}
	var steps []Step
	counts := map[string]int{}
	for i := range calls {
		tool := names[random.IntN(len(names))] + strconv.Itoa(random.IntN(len(rules)/int(shapes)))
		amount, note := 1+random.IntN(550), "refund for a damaged parcel"
		if random.IntN(20) == 0 {
			note = "the password is attached"
		}
		call := Step{Passes: true, Event: schemas.Event{
			Session: "s", Kind: schemas.Call, Tool: tool, CallID: strconv.Itoa(i),
			Args: map[string]any{"order": "A" + strconv.Itoa(i), "amount": json.Number(strconv.Itoa(amount)), "note": note},
		}}
		for _, r := range rules {
			call.Passes = call.Passes && (r.Tool != tool ||
				[]bool{counts[r.Other] > 0, counts[r.Other] == 0, counts[tool] < r.Limit, amount <= r.Limit, !strings.Contains(note, r.Other)}[r.Shape])
		}
		if steps = append(steps, call); call.Passes {
			counts[tool]++
			steps = append(steps, Step{schemas.Event{Session: "s", Kind: schemas.Return, Tool: tool, CallID: call.Event.CallID, Result: "done"}, true})
		}
	}
	return steps
}
