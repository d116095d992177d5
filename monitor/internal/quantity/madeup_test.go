package quantity_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/quantity"
	"github.com/proviso-agents/proviso/schemas"
)

// This file alone adds a quantity to the language, and every part of the monitor then handles it.

func init() { quantity.Defined.Define(legsKind()) }

func legsKind() predicate.QuantityKind {
	return predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Legs", Usage: "Legs(tool)", Min: 1, Max: 1, Since: 2},
		Bind:      bindLegs,
		Limit:     predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	}
}

// bindLegs counts two for each call of some tools.
func bindLegs(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	const legsOfACall = 2
	calls := predicate.Guard{Kinds: predicate.AtCall, Tools: s.ToolsArg(args[0])}
	q.Tools, q.Moves = calls.Tools, []predicate.Guard{calls}
	q.English = "the number of legs of " + predicate.Names(calls.Tools)
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		total, state := q.Recorded(f)
		if f.Admits(calls) {
			total = total.Add(decimal.Int(legsOfACall))
		}
		return total, state
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		if f.Admits(calls) {
			t.Add(q, predicate.Entry{At: f.Now, Amount: decimal.Int(legsOfACall)})
		}
	}

	change := func(kind predicate.Kinds, tool string) predicate.Change {
		if calls.Admits(kind, tool) {
			return predicate.Change{By: legsOfACall}
		}
		return predicate.Change{}
	}
	return predicate.Model{Follow: predicate.Summed, Value: predicate.Variable{Domain: predicate.Natural}, Change: change}
}

func parse(t *testing.T, contracts string) *monitor.Library {
	t.Helper()
	library, err := monitor.Parse("test.yaml", []byte("contracts: ["+contracts+"]"))
	if err != nil {
		t.Fatal(err)
	}
	return library
}

func fly(t *testing.T, s *monitor.Session, want schemas.Action, says string) {
	t.Helper()
	if d := s.Gate(&schemas.Event{Kind: schemas.Call, Tool: "fly"}); d.Action != want || !strings.Contains(d.Message, says) {
		t.Errorf("got %s %q, want %s %q", d.Action, d.Message, want, says)
	}
}

func restored(t *testing.T, library *monitor.Library, s *monitor.Session) *monitor.Session {
	t.Helper()
	saved, err := s.AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err = library.Restore(saved)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

const fewerThanSix = "{id: few, guarantee: G(Legs(fly) < 6)}"

func TestAMadeUpQuantityGatesAndIsSavedAndRestored(t *testing.T) {
	library := parse(t, fewerThanSix)
	s := library.NewSession("s")
	fly(t, s, schemas.Pass, "")
	s = restored(t, library, s)
	fly(t, s, schemas.Pass, "")
	fly(t, s, schemas.Block, "the number of legs of fly is less than 6. 1 of 5 remains.")

	s = restored(t, parse(t, "{id: few, guarantee: G(Legs(fly) <= 6)}"), s)
	fly(t, s, schemas.Pass, "")
	fly(t, s, schemas.Block, "0 of 6 remains.")
}

func TestAMadeUpQuantityRunsAcrossSessions(t *testing.T) {
	tenant := parse(t, "{id: few, across: tenant, guarantee: G(Call(fly) -> Legs(fly) <= 2)}").NewTenant()
	fly(t, tenant.NewSession("first"), schemas.Pass, "")
	fly(t, tenant.NewSession("second"), schemas.Block, "legs of fly")
}

func TestAMadeUpQuantityIsExplained(t *testing.T) {
	explanation, err := analysis.Explain(parse(t, fewerThanSix), "few")
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(explanation.Failing, "\n"); got != "call fly, 3 times" {
		t.Errorf("the shortest violation is %q", got)
	}
}

func TestAMadeUpQuantityIsChecked(t *testing.T) {
	if report := analysis.Check(parse(t, fewerThanSix+", {id: many, guarantee: F(Cnt(fly) >= 2)}"), analysis.Options{}); report.Status != analysis.Fine {
		t.Errorf("two flights: %+v", report)
	}
	report := analysis.Check(parse(t, fewerThanSix+", {id: many, guarantee: F(Cnt(fly) >= 3)}"), analysis.Options{})
	if len(report.Conflicts) != 1 || !slices.Equal(report.Conflicts[0], []string{"few", "many"}) {
		t.Errorf("three flights: %+v", report)
	}
}

func TestAMadeUpQuantityHasItsSignatureAndItsSemantics(t *testing.T) {
	for written, want := range map[string]string{"Legs < 6": "Legs is written Legs(tool)", "Leg(fly) < 6": `did you mean "Legs"`} {
		_, err := monitor.Parse("test.yaml", []byte("contracts: [{id: c, guarantee: G("+written+")}]"))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", written, err, want)
		}
	}
	if _, err := parse(t, fewerThanSix).Under(1); err == nil || !strings.Contains(err.Error(), "Legs needs semantics 2") {
		t.Errorf("under semantics 1: %v", err)
	}
}
