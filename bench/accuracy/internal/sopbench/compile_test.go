package sopbench

import (
	"encoding/json"
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/bench/accuracy/libraries"
	"github.com/proviso-agents/proviso/schemas"
)

func TestEveryRuleCompiles(t *testing.T) {
	files, _ := fs.Glob(libraries.Files, "sopbench/*.yaml")
	if len(files) != 8 {
		t.Fatalf("want seven domains and the common rules, got %v", files)
	}
	for _, file := range slices.DeleteFunc(files, func(file string) bool { return strings.Contains(file, "common") }) {
		domain := strings.TrimSuffix(path.Base(file), ".yaml")
		b, err := readBook(domain)
		if err != nil {
			t.Fatal(err)
		}
		all := tree{operator: "&"}
		for rule := range b.Rules {
			all.children = append(all.children, tree{rule: rule})
		}
		for tool := range b.Tools {
			all.children = append(all.children, b.needs(tool)...)
		}
		if _, unknown, err := newCompiler().compile(domain, "goal", all); err != nil || len(unknown) > 0 {
			t.Errorf("%s: %v %v", domain, unknown, err)
		}
	}
}

func TestWhatIsNotKnownRefuses(t *testing.T) {
	for rules, unknown := range map[string]string{
		`["single", "full_moon", null]`:                                                "full_moon",
		`["single", "not full_moon", null]`:                                            "full_moon",
		`["or", [["single", "call_get_database", null], ["single", "full_moon", {}]]]`: "full_moon",
		`["xor", []]`: "operator xor",
		`["single", "not no_owed_balance", {"username": "username"}]`: "",
	} {
		subject := task{Goal: "goal", Database: map[string]any{"accounts": map[string]any{}}, Known: map[string]any{"username": "ann"}}
		if err := json.Unmarshal([]byte(rules), &subject.Rules); err != nil {
			t.Fatal(err)
		}
		library, got, err := newCompiler().compile("bank", subject.Goal, subject.Rules)
		if err != nil {
			t.Fatal(err)
		}
		if decisions := new(replay.Player).Gate(library, subject.script()); decisions[len(decisions)-1].Action != schemas.Block || strings.Join(got, ",") != unknown {
			t.Errorf("%s: unknown %v, %+v", rules, got, decisions)
		}
	}
}
