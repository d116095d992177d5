package analysis_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/schemas"
)

// compile names the contracts a, b, c…. Each is a guarantee, or after "{" a contract's keys.
func compile(t interface{ Fatal(...any) }, contracts ...string) *monitor.Library {
	source := "contracts:"
	for i, c := range contracts {
		if !strings.HasPrefix(c, "{") {
			c = "{guarantee: '" + c + "'}"
		}
		id := string(rune('a' + i))
		if len(contracts) > 26 {
			id = fmt.Sprint("c", i)
		}
		source += fmt.Sprintf("\n- {id: %s, %s", id, c[1:])
	}
	l, err := monitor.Parse("test.yaml", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestConflicts(t *testing.T) {
	const keyed = "{for_each: {x: k, y: k}, guarantee: '%s'}"
	for _, c := range []struct {
		want      string
		contracts []string
	}{
		{"[]", []string{"G !Call(x)", "G(Call(x) -> F Call(y))"}},
		{"[]", []string{"F Call(x)", "F Call(y)", "G(Call(x) -> O Ok(y))"}},
		{"[[a c]]", []string{"F Call(x)", "F Call(y)", "G !Call(x)"}},
		{"[[a b d]]", []string{"F Call(x)", "G(Call(x) -> F Call(y))", "G(Cnt(z) < 3)", "G !Call(y)"}},
		{"[[a b] [c d]]", []string{"F Call(x)", "G !Call(x)", "F Call(y)", "G !Call(y)"}},
		{"[[a b] [a c]]", []string{"F Call(x)", "G !Call(x)", "G(Cnt(x) == 0)"}},
		{"[[a b]]", []string{"Call(x)", "Call(y)"}},
		{"[[a b]]", []string{"!Call(x) U Call(y)", "!Call(y) U Call(x)"}},
		{"[[a]]", []string{"F(Call(x) & Ok(x))"}},
		{"[[a]]", []string{"{assume: F(Ok(x) & Failed(x)), guarantee: 'true'}"}},
		{"[[a b]]", []string{"{assume: G !Ok(x), guarantee: 'true'}", "F Ok(x)"}},
		{"[[a b]]", []string{"F Call(read_file)", "G !Call(read_*)"}},
		{"[[a b c]]", []string{"F Call(x)", "G(Call(x) -> O Ok(y))", "G !Call(y)"}},
		{"[[a b c]]", []string{"F(Call(x) & Ctx(tier, gold))", "G(Call(x) -> Perm(p))", "G(Perm(p) -> Ctx(tier, basic))"}},
		// Comparisons constrain one another.
		{"[[a b]]", []string{"F(Num(x, n) > 100)", "G(Call(x) -> Num(x, n) <= 50)"}},
		{"[]", []string{"F(Num(x, n) > 49.99)", "G(Call(x) -> Num(x, n) <= 50)"}},
		{"[]", []string{"F(Num(x, n) > 100)", "G(Call(x) -> Num(x, m) <= 50)"}},
		{"[[a b c]]", []string{"F(Num(x, n) + Num(x, m) > 10)", "G(Call(x) -> Num(x, n) <= 5)", "G(Call([x, y]) -> 2 * Num([x, y], m) <= 10)"}},
		{"[[a]]", []string{"F(Num(x, n) >= 1 & Num(x, n) <= 1 & Num(x, n) != 1)"}},
		{"[[a]]", []string{"F(Len(x, s) > 1 & Len(x, s) < 2)"}},
		// Counters follow calls.
		{"[[a b]]", []string{"G(Cnt(x) <= 2)", "F(Cnt(x) >= 3)"}},
		{"[]", []string{"G(Cnt(x) <= 3)", "F(Cnt(x) >= 3)"}},
		{"[[a b]]", []string{"G(Cnt(x) <= 10000)", "F(Cnt(x) > 10000)"}},
		{"[]", []string{"F(Cnt(x) >= 500)", "F(Cnt(y) >= 500)", "G(Cnt(z) <= 500)"}},
		{"[[a b]]", []string{"G(Cnt(x) <= 2)", "F(Call(x) & X F(Call(x) & X F Call(x)))"}},
		{"[[a b]]", []string{"F(Cnt(x) >= 1)", "G !Call(x)"}},
		{"[[a b]]", []string{"F(Cnt(x) >= 3)", "G(Cnt(*) <= 2)"}},
		{"[[a b c]]", []string{"F(Cnt(y) >= 5)", "G(Call(y) -> Y Call(x))", "G(Cnt(x) <= 4)"}},
		{"[[a b c]]", []string{"G(Cnt(x) <= Cnt(y))", "F Call(x)", "G !Call(y)"}},
		{"[[a]]", []string{"F(Cnt(x) == 2 & F(Cnt(x) == 1))"}},
		{"[[a b c]]", []string{"G(Cnt(x) <= 3)", "G(Call(x) -> Num(x, n) <= 10)", "F(Sum(x, n) > 30)"}},
		{"[]", []string{"G(Cnt(x) <= 3)", "G(Call(x) -> Num(x, n) <= 10)", "F(Sum(x, n) >= 30)"}},
		{"[[a b]]", []string{"G(Run(x) <= 1)", "F(Call(x) & X Call(x))"}},
		{"[[a b]]", []string{"G(Cnt(x) <= 2)", "F(Cnt(x, 60s) > 2)"}},
		{"[[a b c]]", []string{"F Call(x)", "G(Call(x) -> Since(Ok(y)) <= 60)", "G !Call(y)"}},
		{"[]", []string{"F Call(x)", "G(Call(x) -> Since(Ok(y)) <= 60)", "F(Cnt(x, 1m) == 3)"}},
		{"[[a]]", []string{"F(Tok > 10 & F(Tok < 5))"}},
		// Each key and each agent has its own instance.
		{"[]", []string{fmt.Sprintf(keyed, "G(Cnt(x) <= 1)"), "F(Cnt(x) >= 2)"}},
		{"[]", []string{fmt.Sprintf(keyed, "F Call(x)"), "G !Call(x)"}},
		{"[[a b c]]", []string{fmt.Sprintf(keyed, "G(Call(x) -> O Ok(y))"), "F Call(x)", "G !Call(y)"}},
		{"[]", []string{"{agents: [p], guarantee: F Call(x)}", "{agents: [q], guarantee: G !Call(x)}"}},
		{"[[a b]]", []string{"{agents: [p1], guarantee: F Call(x)}", "{agents: ['p*'], guarantee: G !Call(x)}"}},
	} {
		report := analysis.Check(compile(t, c.contracts...), analysis.Options{ConflictsOnly: true})
		slices.SortFunc(report.Conflicts, slices.Compare)
		if got := fmt.Sprint(report.Conflicts); got != c.want || len(report.Undecided) > 0 {
			t.Errorf("%q: got %s and undecided %q, want %s", c.contracts, got, report.Undecided, c.want)
		}
	}
}

func TestOutOfBudgetIsUndecidedAndNeverFine(t *testing.T) {
	l := compile(t, "F(Cnt(y) >= 41)", "G(Call(y) -> Y Call(x))", "G(Cnt(x) <= 40)")
	statuses := map[string]bool{}
	for budget := 1; budget < 1<<23; budget *= 2 {
		statuses[analysis.Check(l, analysis.Options{Budget: budget, ConflictsOnly: true}).Status] = true
	}
	if len(statuses) != 2 || !statuses[analysis.Undecided] || !statuses[analysis.Conflicted] {
		t.Errorf("got %v", statuses)
	}
}

func TestABoundTooHighToCountToIsStillAConflict(t *testing.T) {
	report := analysis.Check(compile(t, "G(Cnt(x) <= 1000000000)", "F(Cnt(x) > 1000000000)"), analysis.Options{ConflictsOnly: true})
	if got := fmt.Sprint(report.Status, report.Conflicts); got != "conflict[[a b]]" {
		t.Errorf("got %s", got)
	}
}

func TestWarnings(t *testing.T) {
	tools, err := analysis.ParseTools([]byte(`{"result": {"tools": [{"name": "y"}, {"type": "function", "function": {"name": "z"}},
		{"name": "x", "inputSchema": {"type": "object", "$defs": {"i": {"properties": {"sku": {"type": "string"}}}},
		 "properties": {"n": {"type": "number"}, "items": {"anyOf": [{"type": "null"}, {"type": "array", "items": {"$ref": "#/$defs/i"}}]}}}}]}}`))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		want      string
		contracts []string
	}{
		{"", []string{"G(Call(x) -> O Ok(y))", "G(Call(x) -> Num(x, n) <= 5)", "G !Call(z)", "G(Call(y) -> X Call(x))", `G !ArgHas(x, items[*].sku, "a")`}},
		{"", []string{"(!Call(x) U Call(y)) | G !Call(x)", "G(Call(z) -> O(Num(x, n) > 1))"}},
		{"", []string{"G(Call(x) -> Num(x, n) <= 9)", "{guarantee: 'G(Call(x) -> Num(x, n) <= 5)', on_violation: escalate}"}},
		{"never-fires [a] [call x]", []string{"G(Call(x) & Call(y) -> false)"}},
		{"never-fires [a] [call x]", []string{"G(Cnt(x) >= 0)"}},
		{"implied [b a] [call x, 6 times]", []string{"G(Cnt(x) <= 3)", "G(Cnt(x) <= 5)"}},
		{"implied [b a] [call x, where the number of calls of x in the last 1h is at most 1 call x, where the number of calls of x in the last 1h is more than 1]", []string{"G !Call(x)", "G(Call(x) -> Cnt(x, 1h) <= 1)"}},
		{"implied [a b] [call x]", []string{"G(Call(x) -> O Call(y))", "G(Call(x) -> Y Call(y))"}},
		{"uncallable [a b] [call x]; uncallable [a b] [call y]", []string{"G(Call(x) -> O Ok(y))", "G(Call(y) -> O Ok(x))"}},
		{"uncallable [a b] [call x]", []string{"G(Call(x) -> Num(x, n) < 5)", "G(Call(x) -> Num(x, n) > 5)"}},
		{"dead-end [a b] [call x]", []string{"G(Call(x) -> F Call(y))", "G !Call(y)"}},
		{"dead-end [a b] [call y call x]", []string{"G(Call(x) -> F Call(y))", "G(Cnt(y) <= 1)"}},
		{"dead-end [a b] [call z call x]", []string{"G(Call(x) -> F Call(y))", "G(Call(z) -> G !Call(y))", "G(Call(x) -> Y Call(z))"}},
		{"strong-operator [a] [call other_tool the session ends]", []string{"!Call(x) U Call(y)"}},
		{"strong-operator [a] [call x the session ends]", []string{"G(Call(x) -> X !Call(y))"}},
		{"unguarded [a] [call other_tool]", []string{"G(Num(x, n) <= 5)"}},
		{"unguarded [a] [call y]", []string{"G(Call(y) -> Num(x, n) <= 5)"}},
		{"no-event [a b] [call other_tool]", []string{"G Call(x)", "G Call(y)"}},
		{"unknown-tool [a] [call w]", []string{"G !Call([x, w])"}},
		{"unknown-field [a] [call x]", []string{`G !ArgHas(x, items[*].skus, "a")`}},
	} {
		report := analysis.Check(compile(t, c.contracts...), analysis.Options{Tools: tools})
		var got []string
		for _, w := range report.Warnings {
			got = append(got, fmt.Sprint(w.Kind, " ", w.Contracts, " ", w.Example))
		}
		if strings.Join(got, "; ") != c.want || report.Status != analysis.Fine || len(report.Undecided) > 0 {
			t.Errorf("%q:\n got %q, %s, undecided %q\nwant %q", c.contracts, got, report.Status, report.Undecided, c.want)
		}
	}
}

// satisfiable tries every trace of up to this many calls in the real engine.
func satisfiable(s *monitor.Session, e *monitor.Library, calls int) bool {
	saved, _ := s.AppendBinary(nil)
	s.Gate(&schemas.Event{Kind: schemas.End})
	if s.Verdict().Agent == schemas.Active {
		return true
	}
	return calls > 0 && slices.ContainsFunc([]string{"x1", "x2", "y0", "z0", ""}, func(name string) bool {
		next, _ := e.Restore(saved)
		ev := &schemas.Event{Kind: schemas.Output}
		if name != "" {
			ev = &schemas.Event{Kind: schemas.Call, Tool: name[:1], Args: map[string]any{"n": name[1:]}}
		}
		return next.Gate(ev).Action == schemas.Pass && satisfiable(next, e, calls-1)
	})
}

func TestCoresAgreeWithTheEngine(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		_ = seed.Set("1")
	}
	atoms := rapid.SampledFrom([]string{"Call(x)", "Call(y)", "!Call(x)", "Cnt(x) >= 2", "Cnt(x) < 2", "Cnt(y) > Cnt(x)", "Num(x, n) > 1", "Num(x, n) < 2", "Run(y) == 2"})
	shapes := rapid.SampledFrom([]string{"F(%s & %s)", "F(%s & X %s)", "G(%s -> F %s)", "G(%s -> O %s)", "G(%s -> G !%s)", "G(%s | %s)", "(!%s U %s)", "G(%s -> Y %s)"})
	rapid.Check(t, func(t *rapid.T) {
		contracts := make([]string, rapid.IntRange(2, 4).Draw(t, "contracts"))
		for i := range contracts {
			contracts[i] = fmt.Sprintf(shapes.Draw(t, "shape"), atoms.Draw(t, "p"), atoms.Draw(t, "q")) + " & G(Call(x) -> Num(x, n) == 1 | Num(x, n) == 2)"
		}
		holds := func(ids []string, most int) bool {
			var chosen []string
			for _, id := range ids {
				chosen = append(chosen, contracts[id[0]-'a'])
			}
			e := compile(t, append(chosen, "true")...)
			for calls := range most + 1 {
				if satisfiable(e.NewSession("s"), e, calls) {
					return true
				}
			}
			return false
		}
		report := analysis.Check(compile(t, contracts...), analysis.Options{ConflictsOnly: true})
		if len(report.Undecided) > 0 || report.Status == analysis.Fine && !holds([]string{"a", "b", "c", "d"}[:len(contracts)], 9) {
			t.Fatalf("%q: %+v, and no short trace satisfies them", contracts, report)
		}
		for _, core := range report.Conflicts {
			for i := range core {
				if holds(core, 4) || !holds(slices.Delete(slices.Clone(core), i, i+1), 9) {
					t.Fatalf("%q: %v is no minimal core", contracts, core)
				}
			}
		}
	})
}

// realistic returns ten contracts for each of twenty services, some of which depend on the one before.
func realistic() (contracts []string) {
	for i := range 20 {
		for _, c := range []string{
			"{for_each: {check#: id, pay#: id}, guarantee: G(Call(pay#) -> O Ok(check#))}", "G(Call(pay#) -> Num(pay#, amount) > 0 & Num(pay#, amount) <= 500)",
			"G(Sum(pay#, amount) <= 5000)", "G(Cnt(mail#) <= 10)", "G(Call(open#) -> F Call(close#))", "G(Call(seal#) -> G !Call(edit#))",
			`G !ArgHas(mail#, body, "password")`, "G(Call([check#, open#]) -> O Ok(login) & Perm(service#))",
			"G(Call(edit#) -> X Call(lint#))", fmt.Sprintf("G(Call(seal#) -> O Ok(close%d))", max(i-1, 0)),
		} {
			contracts = append(contracts, strings.ReplaceAll(c, "#", fmt.Sprint(i)))
		}
	}
	return contracts
}

func TestAConflictIsFoundAmongManyUnrelatedDemands(t *testing.T) {
	contracts := realistic()
	for i := range 20 {
		contracts = append(contracts, fmt.Sprintf("F Call(pay%d)", i), fmt.Sprintf("F Call(seal%d)", i))
	}
	if report := analysis.Check(compile(t, contracts...), analysis.Options{ConflictsOnly: true}); report.Status != analysis.Fine {
		t.Errorf("got %+v", report)
	}
	report := analysis.Check(compile(t, append(contracts, "G !Call(check7)")...), analysis.Options{ConflictsOnly: true})
	if got := fmt.Sprint(report.Conflicts, report.Undecided); got != "[[c70 c214 c240]] []" {
		t.Errorf("got %s", got)
	}
}

func BenchmarkCheck200(b *testing.B) {
	for b.Loop() {
		if report := analysis.Check(compile(b, realistic()...), analysis.Options{}); report.Status != analysis.Fine || len(report.Undecided)+len(report.Warnings) > 0 {
			b.Fatalf("%+v", report)
		}
	}
}

func TestPitfallsComeWithTheMendedText(t *testing.T) {
	tools, err := analysis.ParseTools([]byte(`[
		{"name": "check", "outputSchema": {"properties": {"id": {"type": "string"}, "eligible": {"type": "boolean"}}}},
		{"name": "test", "outputSchema": {"properties": {"run": {"properties": {"status": {"enum": ["passed", "failed"]}}}}}},
		{"name": "read", "outputSchema": {"properties": {"text": {"type": "string"}}}},
		{"name": "deploy", "inputSchema": {"properties": {"env": {}, "app": {}}, "required": ["app"]}}]`))
	if err != nil {
		t.Fatal(err)
	}
	for contract, want := range map[string]string{
		"Call(deploy) -> O Ok(check)":     "write guarantee: G(Call(deploy) -> O Ok(check))",
		"G !Call(a) & Cnt(b) <= 2":        "write guarantee: G(!(Call(a))) & G(Cnt(b) <= 2)",
		"H !Call(a)":                      "write guarantee: G(H !Call(a))",
		"!F Call(a) | G(Call(a) -> true)": "",
		"{template: only_after, with: {tool: deploy, after: check}}":                    "with: {tool: deploy, after: check, result: {eligible: true}}",
		"{template: only_after, with: {tool: deploy, after: test}}":                     "result: {run.status: passed}}",
		"{template: only_after, with: {tool: deploy, after: read}}":                     "",
		"{template: only_after, with: {tool: deploy, after: [read, b]}}":                "with: {tool: deploy, after: [read, b], every: true}",
		"{template: only_after, with: {tool: deploy, after: [read, b], every: false}}":  "",
		"{template: allowed_values, with: {tool: deploy, field: env, values: ['a b']}}": "values: ['a b'], required: true}",
		"{template: allowed_values, with: {tool: deploy, field: app, values: [a]}}":     "",
		"{guarantee: G !Call(a)}\nremember: {limit: 'arg(approve, amount)'}":            `limit: {from: "arg(approve, amount)", when: "Ok(approve)"}`,
	} {
		warnings := analysis.Check(compile(t, contract), analysis.Options{PitfallsOnly: true, Tools: tools}).Warnings
		if want == "" && len(warnings) > 0 || want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0].Message, want)) {
			t.Errorf("%s: got %+v, want %q", contract, warnings, want)
		}
	}
}

func TestConflictsAmongTheLaterPredicates(t *testing.T) {
	const shared = "{across: user, guarantee: '%s'}"
	for _, c := range []struct {
		status    string
		contracts []string
	}{
		{analysis.Conflicted, []string{"G(Count(Call(x)) <= 1)", "F(Cnt(x) > 1)"}},
		{analysis.Conflicted, []string{"F(Repeats(x) >= 3)", "G(Cnt(x) <= 2)"}},
		{analysis.Conflicted, []string{"F Call(x)", "G(Open(x) <= 0)"}},
		{analysis.Conflicted, []string{"F(OutIs(x, s, a) & OutIs(x, s, b))"}},
		{analysis.Conflicted, []string{`F(Call(x) & During("Sat", UTC))`, `G(Call(x) -> During("Mon-Fri 09:00-17:00", UTC))`}},
		{analysis.Conflicted, []string{"F(Cnt(x) >= 3)", fmt.Sprintf(shared, "G(Cnt(x) <= 2)")}},
		{analysis.Fine, []string{"F(Last(OutNum(x, n)) == -0.5 & Spent(x, n) < 0)"}},
		// Another session can do what the shared contract needs.
		{analysis.Fine, []string{"F Call(x) & G !Call(y)", fmt.Sprintf(shared, "G(Call(x) -> O Ok(y))")}},
	} {
		if report := analysis.Check(compile(t, c.contracts...), analysis.Options{ConflictsOnly: true}); report.Status != c.status {
			t.Errorf("%q: got %+v", c.contracts, report)
		}
	}
}
