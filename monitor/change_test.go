package monitor_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/schemas"
)

// drawPast draws a formula with no future operator.
func drawPast(t *rapid.T, depth int) *term {
	switch shape := rapid.IntRange(0, 5).Draw(t, "shape"); {
	case depth == 0 || shape == 5:
		return rapid.SampledFrom(allAtoms).Draw(t, "atom")
	case shape < 3:
		return &term{op: rapid.SampledFrom([]string{"!", "O", "H", "Y"}).Draw(t, "op"), p: drawPast(t, depth-1)}
	}
	return &term{op: rapid.SampledFrom([]string{"&", "|", "S"}).Draw(t, "op"), p: drawPast(t, depth-1), q: drawPast(t, depth-1)}
}

// The old text follows p and q, and never fails. The new one must then know them as if it had always run.
func TestAChangedContractKnowsWhatBothTextsFollow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, q, events := drawPast(t, 2), drawPast(t, 2), drawTrace(t, 10)
		old := parse(t, "contracts: [{id: c, guarantee: 'G(Call(never) -> %s | %s)'}]", p, q)
		next := parse(t, "contracts: [{id: c, guarantee: 'G(Call(probe) -> %s & !%s)'}]", q, p)
		if losses := analysis.Losses(old, next); losses != nil {
			t.Fatalf("%s and %s: %q", p, q, losses)
		}
		cut := rapid.IntRange(0, len(events)).Draw(t, "cut")
		s := restore(t, next, restore(t, old, restore(t, next, observe(old, events[:cut]))))
		for i := range events[cut:] {
			s.Observe(&events[cut+i])
		}
		probe := schemas.Event{Kind: schemas.Call, Tool: "probe", Args: map[string]any{}}
		if got, want := s.Gate(&probe).Action, observe(next, events).Gate(&probe).Action; got != want {
			t.Fatalf("%s & !%s on %v, changed after %d: got %s, want %s", q, p, events, cut, got, want)
		}
	})
}

func TestALoweredLimitKeepsItsKeysAndSums(t *testing.T) {
	const library = "contracts: [{id: c, template: budget, with: {tool: pay, field: n, same: k, %s}}]"
	s := parse(t, library, "limit: 5, per: 1h").NewSession("s")
	expect(t, s, call("pay", "k", "A", "n", 3), schemas.Pass, "")
	s = restore(t, parse(t, library, "limit: 3, per: 60m, failed: free"), s)
	expect(t, s, call("pay", "k", "A", "n", 1), schemas.Block, "0 of 3 remains")
	expect(t, s, call("pay", "k", "B", "n", 3), schemas.Pass, "")
	s = restore(t, parse(t, library, "limit: 5, per: 1h"), s)
	expect(t, s, call("pay", "k", "B", "n", 3), schemas.Block, "2 of 5 remains")
}

func TestWhatIsOwedUnderAnUnchangedPartIsStillOwed(t *testing.T) {
	const library = "contracts: [{id: c, guarantee: 'G(Call(open) -> F Call(close)) & F Call(greet) & (!Call(pay) W Call(login)) & G(Call(%s) -> G !Call(edit))'}]"
	s := parse(t, library, "seal").NewSession("s")
	for _, tool := range []string{"open", "greet", "login", "seal"} {
		expect(t, s, call(tool), schemas.Pass, "")
	}
	s = restore(t, parse(t, library, "lock"), s)
	expect(t, s, call("pay"), schemas.Pass, "")
	expect(t, s, call("edit"), schemas.Pass, "")
	if owed := s.Owed(); len(owed) != 1 || !strings.HasSuffix(owed[0].Prompt, "Before you finish, call close.") {
		t.Errorf("owed: %v", owed)
	}
}

func TestLossesNameWhatIsNotCarried(t *testing.T) {
	const library = "contracts: [{id: c, %s}, {id: d, guarantee: G !Call(%s)}]"
	old := parse(t, library, "guarantee: 'G(Call(a) -> O Ok(b) & Cnt(a, 1h) <= 5)'", "x")
	for next, want := range map[string]string{
		"guarantee: 'G(Call(a) -> Cnt(a, 10m) <= 3 & O Ok(b))'":        "",
		"guarantee: 'G(Call(a) -> O Ok(b) & Cnt(a, 2h) <= 5)'":         "the older part of the number of calls of a in the last 2h",
		"guarantee: 'G(Call(a) -> O Ok(c) & Cnt(a) <= 5)'":             "the number of calls of a and whether there has been a point at which c succeeds",
		"across: user, guarantee: 'G(Call(a) -> Cnt(a, 1h) <= 5)'":     "the number of calls of a in the last 1h",
		"for_each: {a: k}, guarantee: 'G(Call(a) -> Cnt(a, 1h) <= 5)'": "the number of calls of a in the last 1h",
	} {
		var wanted []string
		if want != "" {
			wanted = []string{fmt.Sprintf("c has changed, and starts without %s.", want)}
		}
		if got := analysis.Losses(old, parse(t, library, next, "y")); !slices.Equal(got, wanted) {
			t.Errorf("%s:\n got %q\nwant %q", next, got, wanted)
		}
	}
}

func TestAContractThatGainsItsFirstCountKeepsWhatItKnew(t *testing.T) {
	const library = "contracts: [{id: c, guarantee: 'G(Call(pay) -> O Call(login)%s)'}]"
	s := parse(t, library, "").NewSession("s")
	expect(t, s, call("login"), schemas.Pass, "")
	s = restore(t, parse(t, library, " & Cnt(pay) <= 1"), s)
	expect(t, s, call("pay"), schemas.Pass, "")
	expect(t, s, call("pay"), schemas.Block, "")
}
