package monitor_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/schemas"
)

// blur gives some returns an unknown outcome and makes some inputs doubtful. It returns every trace that the result may stand for.
func blur(t *rapid.T, events trace) (completions []trace) {
	completions = []trace{slices.Clone(events)}
	for i, ev := range events {
		if ev.Kind != schemas.Return && ev.Kind != schemas.Input || !rapid.Bool().Draw(t, "blurred") {
			continue
		}
		other := schemas.Event{Kind: schemas.Return, ID: ev.ID, Time: ev.Time, Tool: schemas.RelayedTool, Result: ev.Text}
		events[i].Doubtful = true
		if ev.Kind == schemas.Return {
			other = ev
			other.Error = map[bool]string{true: "error"}[ev.Error == ""]
			if other.Result == nil {
				other.Result = "text"
			}
			events[i] = other
			events[i].Error, events[i].Unflagged = "", schemas.UnflaggedSuspect
		}
		for _, completion := range completions {
			completion = slices.Clone(completion)
			completion[i] = other
			completions = append(completions, completion)
		}
	}
	return completions
}

func commonValue(guarantee *term, completions []trace) schemas.Value {
	for _, completion := range completions {
		if guarantee.holds(completion, 0) != guarantee.holds(completions[0], 0) {
			return schemas.Unknown
		}
	}
	return endValue(&term{op: "true"}, guarantee, completions[0])
}

func TestTwoReadingsAreUnknownExactlyWhenTheyDisagree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		guarantee, events := drawFormula(t, slices.Concat(freeAtoms, environmentAtoms), 3), drawTrace(t, 7)
		want := commonValue(guarantee, blur(t, events))
		if got := ended(observe(parse(t, oneContract, "true", guarantee), events)); got != want {
			t.Fatalf("%s on %+v: got %s, want %s", guarantee, events, got, want)
		}
	})
}

// A count may be unknown where the readings agree, but is never decided against one of them.
func TestCountsOverTwoReadingsAreNeverWrong(t *testing.T) {
	// A limit counts a call of unknown outcome as spent, which is one reading by design.
	atoms := slices.DeleteFunc(slices.Clone(allAtoms), func(atom *term) bool { return strings.Contains(atom.op, "Spent") })
	rapid.Check(t, func(t *rapid.T) {
		guarantee, events := drawFormula(t, atoms, 2), drawTrace(t, 8)
		want := commonValue(guarantee, blur(t, events))
		library := parse(t, oneContract, "true", guarantee)

		s := library.NewSession("s")
		for i := range events {
			s = restore(t, library, s)
			s.Observe(&events[i])
		}
		if got := ended(s); got != want && got != schemas.Unknown {
			t.Fatalf("%s on %+v: got %s, want %s", guarantee, events, got, want)
		}
	})
}

func TestASharedTraceReadsBothWaysAsASessionDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Every event is mentioned, so that the shared trace holds the same events as the session.
		const contract = `contracts: [{id: c, across: %s, guarantee: 'G(Call(b) -> (%s S %s) & Count(Ok(a) | In("yes")) != 2 & (Call(*) | Ok(*) | Failed(*) | In("") | Said("")))'}]`
		left, right := drawFormula(t, freeAtoms, 0), drawFormula(t, environmentAtoms, 0)
		alone, shared := parse(t, contract, "session", left, right).NewSession("s"), parse(t, contract, "tenant", left, right).NewSession("s")
		events := drawTrace(t, 10)
		blur(t, events)
		for _, ev := range events {
			if got, want := shared.Gate(&ev), alone.Gate(&ev); got.Action != want.Action {
				t.Fatalf("%s S %s, at %s of %+v: got %+v, want %+v", left, right, ev.ID, events, got, want)
			}
		}
	})
}

const verifiedRefunds = `version: %d
contracts:
  - {id: checked, template: only_after, with: {tool: refund, after: verify}}
  - {id: agreed, template: confirmed, with: {tool: cancel, pattern: "yes"}}
  - {id: cheap, guarantee: G(Tok <= 100)}
  - {id: once, template: at_most, with: {tool: refund, calls: 1}}
`

func TestUnderVersion1PlainTextIsASuccessAndTheVerdictSaysSo(t *testing.T) {
	for version, want := range map[int]schemas.Action{1: schemas.Pass, 2: schemas.Block} {
		library := parse(t, verifiedRefunds, version)
		s := library.NewSession("s")
		s.Gate(&schemas.Event{Kind: schemas.Return, Way: schemas.ByProxy, Tool: "verify", Result: "0 errors", Unflagged: schemas.UnflaggedPlain})
		if got := s.Gate(&schemas.Event{Kind: schemas.Call, Way: schemas.ByProxy, Tool: "refund", Args: map[string]any{}}); got.Action != want {
			t.Errorf("version %d: got %+v", version, got)
		}
		warnings := strings.Join(restore(t, library, s).Verdict().Warnings, " ")
		if strings.Contains(warnings, "assumed to be a success for checked") != (version == 1) {
			t.Errorf("version %d warns: %s", version, warnings)
		}
	}
}

func TestAContractThatItsWayCannotSeeIsNeverJustActive(t *testing.T) {
	library := parse(t, verifiedRefunds, 1)
	for _, c := range []struct {
		ways           []schemas.Way
		unknown, named string
	}{
		{[]schemas.Way{schemas.ByMCP}, "agreed cheap", "agreed cheap"},
		{[]schemas.Way{schemas.ByHook}, "cheap", "cheap"},
		{[]schemas.Way{schemas.ByProxy}, "", "checked"},
		{[]schemas.Way{schemas.BySpans}, "", ""},
		{[]schemas.Way{schemas.ByMCP, schemas.ByHook}, "cheap", "agreed cheap"},
		{[]schemas.Way{schemas.ByMCP, ""}, "", "agreed cheap"},
	} {
		s := library.NewSession("s")
		for _, way := range c.ways {
			s.Gate(&schemas.Event{Kind: schemas.Call, Way: way, Tool: "search", Args: map[string]any{}})
		}
		var unknown, named []string
		verdict := restore(t, library, s).Verdict()
		for _, contract := range verdict.Contracts {
			if contract.Value == schemas.Unknown && strings.Contains(contract.Reason, "cannot be seen") {
				unknown = append(unknown, contract.ID)
			}
		}
		for _, warning := range analysis.Check(library, analysis.Options{PitfallsOnly: true, Way: c.ways[0]}).Warnings {
			if warning.Kind == "way" {
				named = append(named, warning.Contracts...)
			}
		}
		if strings.Join(unknown, " ") != c.unknown || len(verdict.Warnings) != len(unknown) || strings.Join(named, " ") != c.named {
			t.Errorf("%v: unknown are %v, check names %v, and the verdict warns %q", c.ways, unknown, named, verdict.Warnings)
		}
	}
}

func TestDoubtfulTextIsRedactedAsAnInputAndAsAResult(t *testing.T) {
	for _, place := range []string{"input", "result"} {
		s := parse(t, "contracts: [{id: c, template: redact, with: {pattern: SECRET, in: %s}}]", place).NewSession("s")
		got := s.Gate(&schemas.Event{Kind: schemas.Input, Text: "a SECRET", Doubtful: true})
		if got.Redacted == nil || strings.Contains(got.Message, "SECRET") || s.Verdict().Agent != schemas.Active {
			t.Errorf("in %s: got %+v, and the verdict %+v", place, got, s.Verdict())
		}
	}
}

func TestEarlierSemanticsRefuseWhatTheyCannotFollow(t *testing.T) {
	const contract = "\ncontracts: [{id: c, guarantee: G !Call(drop)}]"
	for _, header := range []string{"version: 2", "results: {a: {ok: x}}"} {
		if _, err := parse(t, "%s", header+contract).Under(2); err == nil || !strings.Contains(err.Error(), "needs semantics 3") {
			t.Errorf("%s: got %v", header, err)
		}
	}
}
