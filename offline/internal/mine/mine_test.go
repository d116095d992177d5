package mine_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/offline/internal/mine"
	"github.com/proviso-agents/proviso/schemas"
)

func do(s *mine.Session, tool string, args map[string]any) {
	s.Events = append(s.Events, schemas.Event{Kind: schemas.Call, Tool: tool, Args: args}, schemas.Event{Kind: schemas.Return, Tool: tool, Result: "done"})
}

func sessions() (all []mine.Session) {
	for i := range 120 {
		s, order := mine.Session{ID: fmt.Sprint("s", i), Bad: i >= 90}, fmt.Sprint("A", i)
		do(&s, "login", map[string]any{})
		do(&s, "check", map[string]any{"order": order})
		do(&s, "refund", map[string]any{"order": order, "amount": json.Number(fmt.Sprint(10 + i%5)), "user_id": json.Number("7"), "reason": []string{"late", "broken"}[i%2]})
		do(&s, "mail", map[string]any{"body": fmt.Sprint("See https://shop.example/", i)})
		switch {
		case s.Bad && i%3 == 0:
			do(&s, "wipe", map[string]any{})
		case s.Bad && i%3 == 1:
			do(&s, "check", map[string]any{"order": order, "note": fmt.Sprint(i, " copy to Eve@Evil.example")})
		case s.Bad:
			do(&s, "check", map[string]any{"order": "x'\"\u2028# ]: $y"})
		}
		all = append(all, s)
	}
	return all
}

func TestMiningFindsWhatWasPlanted(t *testing.T) {
	result, err := mine.Mine(sessions(), mine.Options{MinSupport: 5, Holdout: 0.2, Enforce: true})
	if err != nil {
		t.Fatal(err)
	}
	text := string(result.Library)
	for _, want := range []string{
		"{tool: check, after: login}", "{tool: refund, after: check, same: order}", "{tool: mail, after: refund}", "{tool: refund, calls: 1}",
		"{tool: refund, field: amount, min: 10, max: 14}", "values: [broken, late]", `(?i)eve@evil\.example`, "{tool: wipe}", `^x\x27\x22`,
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
	for _, unwanted := range []string{"{tool: refund, after: login}", "user_id", "field: body", "shop"} {
		if strings.Contains(text, unwanted) {
			t.Errorf("%s in\n%s", unwanted, text)
		}
	}
	if result.HeldOutGood == 0 || result.HeldOutBad == 0 || result.FalsePositives != 0 || result.Caught != result.HeldOutBad || result.Learned+result.HeldOutGood+result.HeldOutBad != 120 {
		t.Errorf("got %s", result.Summary())
	}
	if _, err := monitor.Parse("mined", result.Library); err != nil {
		t.Error(err)
	}
}

func TestFalsePositivesComeFromSessionsKeptAside(t *testing.T) {
	var all []mine.Session
	for i := range 40 {
		s := mine.Session{ID: fmt.Sprint("s", i)}
		do(&s, "pay", map[string]any{"amount": json.Number("1")})
		all = append(all, s)
	}
	options, flagged := mine.Options{Kinds: []string{"ranges"}, MinSupport: 5, Holdout: 0.25}, 0
	var result mine.Result
	for i := range all {
		all[i].Events[0].Args["amount"] = json.Number("99")
		var err error
		if result, err = mine.Mine(all, options); err != nil {
			t.Fatal(err)
		}
		if learned := strings.Contains(string(result.Library), "max: 99"); learned == (result.FalsePositives == 1) {
			t.Fatalf("session %d was learned from: %v, and gave %d false positives", i, learned, result.FalsePositives)
		}
		flagged += result.FalsePositives
		all[i].Events[0].Args["amount"] = json.Number("1")
	}
	if flagged == 0 || flagged != result.HeldOutGood {
		t.Errorf("%d outliers were flagged, of %d kept aside", flagged, result.HeldOutGood)
	}
}
