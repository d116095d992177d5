package analysis_test

import (
	"testing"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

func libraryOf(t *testing.T, contracts string) *monitor.Library {
	t.Helper()
	l, err := monitor.Parse("library", []byte("version: 1\ncontracts: ["+contracts+"]"))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestUncallable(t *testing.T) {
	for contracts, want := range map[string]bool{
		`{id: a, guarantee: "G(!Call(wipe))"}`:                                                  true,
		`{id: a, guarantee: "G(!Call(\"w*\"))"}`:                                                true,
		`{id: a, guarantee: "G(Call(\"*\") -> Call([read, edit]))"}`:                            true,
		`{id: a, guarantee: "G(Cnt(wipe) <= 0)"}`:                                               true,
		`{id: a, guarantee: "G(Call(wipe) -> O Ok(ask))"}, {id: b, guarantee: "G(!Call(ask))"}`: true,
		`{id: a, guarantee: "G(!Call(wipe))", agents: [bot]}`:                                   true,
		`{id: a, guarantee: "G(!Call(wipe))", agents: [other]}`:                                 false,
		`{id: a, guarantee: "G(!Call(wipe))", on_violation: escalate}`:                          false,
		`{id: a, guarantee: "G(!Call(wipe))", mode: shadow}`:                                    false,
		`{id: a, guarantee: "G(Call(wipe) -> O Ok(ask))"}`:                                      false,
		`{id: a, guarantee: "G(Call(wipe) -> Perm(admin))"}`:                                    false,
		`{id: a, guarantee: "G(!ArgHas(wipe, path, \"etc\"))"}`:                                 false,
	} {
		if got := analysis.Uncallable(libraryOf(t, contracts), "bot", "mcp__disk__wipe"); got != want {
			t.Errorf("%s: got %t", contracts, got)
		}
	}
}

func TestReadsOutput(t *testing.T) {
	for contracts, want := range map[string]bool{
		`{id: a, guarantee: "G(!Said(\"x\"))"}`:                        true,
		`{id: a, guarantee: "G(!(Words > 9))"}`:                        true,
		`{id: a, guarantee: "G(Since(Said(\"x\")) > 5)"}`:              true,
		`{id: a, guarantee: "G(!Expr(\"text.contains('x')\"))"}`:       true,
		`{id: a, guarantee: "G(!Said(\"x\"))", mode: shadow}`:          false,
		`{id: a, guarantee: "G(Tok <= 9 & !In(\"x\"))"}`:               false,
		`{id: a, guarantee: "G(Call(a) -> Expr(\"args.n < 3\"))"}`:     false,
		`{id: a, guarantee: "G(!OutHas(\"*\", \"x\") & !Call(wipe))"}`: false,
	} {
		if got := analysis.ReadsOutput(libraryOf(t, contracts)); got != want {
			t.Errorf("%s: got %t", contracts, got)
		}
	}
}
