package peers

import (
	"context"
	"encoding/json"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cedar-policy/cedar-go"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/proviso-agents/proviso/bench/workload"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// question is a call, with the history that a stateless engine must be handed.
type question struct {
	workload.Step
	answer *schemas.Event
	amount int64
	calls  map[string]int64
}

// decider prepares an engine and its input for every question, and returns the part that is timed.
type decider func(tb testing.TB, rules []workload.Rule, questions []question) (passes func(i int) bool)

func prepare(calls int) (rules []workload.Rule, questions []question) {
	rules = workload.Rules(50)
	counts := map[string]int64{}
	steps := workload.Traffic(rules, calls)
	for i, step := range steps {
		if step.Event.Kind != schemas.Call {
			continue
		}
		q := question{Step: step, calls: map[string]int64{}}
		q.amount, _ = step.Event.Args["amount"].(json.Number).Int64()
		for _, r := range rules {
			if r.Tool == step.Event.Tool && r.Shape <= workload.AtMost {
				q.calls[r.Tool], q.calls[r.Other] = counts[r.Tool], counts[r.Other]
			}
		}
		if step.Passes {
			q.answer = &steps[i+1].Event
			counts[step.Event.Tool]++
		}
		questions = append(questions, q)
	}
	return rules, questions
}

// Proviso keeps the history itself, so its time for a call includes gating the call's return.
func proviso(tb testing.TB, rules []workload.Rule, questions []question) func(int) bool {
	library, err := monitor.Parse("rules", workload.Library(rules))
	if err != nil {
		tb.Fatal(err)
	}
	var session *monitor.Session
	return func(i int) bool {
		if i == 0 {
			session = library.NewSession("s")
		}
		q := &questions[i]
		return session.Gate(&q.Event).Action == schemas.Pass && (q.answer == nil || session.Gate(q.answer).Action == schemas.Pass)
	}
}

// OPA gets a prepared query, rules that its index selects by tool, and input already in its own form.
func opa(tb testing.TB, rules []workload.Rule, questions []question) func(int) bool {
	policy := "package gate\n\ndefault deny := false\n"
	for _, r := range rules {
		policy += fmt.Sprintf("\ndeny if {\n\tinput.tool == %q\n\t%s\n}\n", r.Tool, []string{
			fmt.Sprintf("input.calls.%s < 1", r.Other),
			fmt.Sprintf("input.calls.%s > 0", r.Other),
			fmt.Sprintf("input.calls.%s >= %d", r.Tool, r.Limit),
			fmt.Sprintf("input.args.amount > %d", r.Limit),
			fmt.Sprintf("contains(input.args.note, %q)", r.Other),
		}[r.Shape])
	}
	query, err := rego.New(rego.Query("data.gate.deny"), rego.Module("gate.rego", policy)).PrepareForEval(context.Background())
	if err != nil {
		tb.Fatal(err)
	}
	inputs := make([]ast.Value, len(questions))
	for i, q := range questions {
		inputs[i] = ast.MustInterfaceToValue(map[string]any{"tool": q.Event.Tool, "args": q.Event.Args, "calls": q.calls})
	}
	return func(i int) bool {
		results, err := query.Eval(context.Background(), rego.EvalParsedInput(inputs[i]))
		if err != nil {
			tb.Fatal(err)
		}
		return results[0].Expressions[0].Value == false
	}
}

// cedar-go gets each rule scoped to its action, and requests already built.
func cedarGo(tb testing.TB, rules []workload.Rule, questions []question) func(int) bool {
	var policy strings.Builder
	policy.WriteString("permit (principal, action, resource);\n")
	for _, r := range rules {
		fmt.Fprintf(&policy, "forbid (principal, action == Action::%q, resource) when { %s };\n", r.Tool, []string{
			fmt.Sprintf("context.calls.%s < 1", r.Other),
			fmt.Sprintf("context.calls.%s > 0", r.Other),
			fmt.Sprintf("context.calls.%s >= %d", r.Tool, r.Limit),
			fmt.Sprintf("context.amount > %d", r.Limit),
			fmt.Sprintf(`context.note like "*%s*"`, r.Other),
		}[r.Shape])
	}
	policies, err := cedar.NewPolicySetFromBytes("gate.cedar", []byte(policy.String()))
	if err != nil {
		tb.Fatal(err)
	}
	requests := make([]cedar.Request, len(questions))
	for i, q := range questions {
		calls := cedar.RecordMap{}
		for tool, n := range q.calls {
			calls[cedar.String(tool)] = cedar.Long(n)
		}
		requests[i] = cedar.Request{
			Principal: cedar.NewEntityUID("Agent", "a"), Action: cedar.NewEntityUID("Action", cedar.String(q.Event.Tool)), Resource: cedar.NewEntityUID("Session", "s"),
			Context: cedar.NewRecord(cedar.RecordMap{"amount": cedar.Long(q.amount), "note": cedar.String(q.Event.Args["note"].(string)), "calls": cedar.NewRecord(calls)}),
		}
	}
	return func(i int) bool {
		decision, diagnostic := cedar.Authorize(policies, nil, requests[i])
		if len(diagnostic.Errors) > 0 {
			tb.Fatal(diagnostic.Errors)
		}
		return decision == cedar.Allow
	}
}

var (
	names    = []string{"proviso", "opa", "cedar"}
	deciders = []decider{proviso, opa, cedarGo}
)

func decideAll(tb testing.TB, name string, passes func(int) bool, questions []question) {
	for i := range questions {
		if passes(i) != questions[i].Passes {
			tb.Fatalf("%s differs on call %d: %+v", name, i, questions[i])
		}
	}
}

func TestAllThreeGiveTheSameDecisions(t *testing.T) {
	rules, questions := prepare(2000)
	for i, decider := range deciders {
		decideAll(t, names[i], decider(t, rules, questions), questions)
	}
}

// BenchmarkPeers has the engines take turns at one session, and reports the median of each.
func BenchmarkPeers(b *testing.B) {
	rules, questions := prepare(2000)
	engines, times := make([]func(int) bool, len(deciders)), make([][]float64, len(deciders))
	for i, decider := range deciders {
		engines[i] = decider(b, rules, questions)
	}
	for b.Loop() {
		for i, passes := range engines {
			// No engine pays for the garbage of the one before, or for the caches that it emptied.
			runtime.GC()
			decideAll(b, names[i], passes, questions)
			start := time.Now()
			decideAll(b, names[i], passes, questions)
			times[i] = append(times[i], float64(time.Since(start))/float64(len(questions)))
		}
	}
	medians := make([]float64, len(times))
	for i := range times {
		medians[i] = slices.Sorted(slices.Values(times[i]))[len(times[i])/2]
		b.ReportMetric(medians[i], "ns/call-"+names[i])
	}
	// For each decision, Proviso's returns count as events; for each call, they are its overhead.
	events := len(questions) + len(slices.DeleteFunc(slices.Clone(questions), func(q question) bool { return q.answer == nil }))
	perEvent := medians[0] * float64(len(questions)) / float64(events)
	b.ReportMetric(perEvent, "ns/event-proviso")
	b.ReportMetric(min(medians[1], medians[2])/medians[0], "faster/call")
	b.ReportMetric(min(medians[1], medians[2])/perEvent, "faster/decision")
}
