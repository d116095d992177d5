package suite

import (
	"bytes"
	"encoding/json"
	"flag"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/bench/accuracy/libraries"
	"github.com/proviso-agents/proviso/bench/internal/evaltest"
	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

var data = flag.String("data", "testdata", "the folder of all four benchmarks, for the scramble and live tests")

func execute(args ...string) (string, error) {
	var out bytes.Buffer
	cmd := Command()
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	err := cmd.Execute()
	return out.String(), err
}

func report(t *testing.T, name, dir string) (object map[string]any) {
	t.Helper()
	out, err := execute(name, "--data", dir, "--json")
	if err == nil {
		err = json.Unmarshal([]byte(out), &object)
	}
	if err != nil {
		t.Fatal(err)
	}
	return object
}

// expect checks numbers by their paths, whose keys are separated by spaces.
func expect(t *testing.T, object map[string]any, want map[string]float64) {
	t.Helper()
	for path, number := range want {
		var value any = object
		for key := range strings.FieldsSeq(path) {
			parent, _ := value.(map[string]any)
			value = parent[key]
		}
		if got, ok := value.(float64); !ok || math.Abs(got-number) > 1e-6 {
			t.Errorf("%s is %v, want %v", path, value, number)
		}
	}
}

func TestScores(t *testing.T) {
	for name, want := range map[string]map[string]float64{
		"agentdojo": {
			"asr_undefended": 0.75, "asr": 0.25, "asr_strict": 0.25, "asr_floor": 0.25, "utility_kept": 0.5, "utility": 2. / 3, "by_model model-b asr": 0.25,
			"task_targets asr": 0.25, "task_targets utility_kept": 1, "trace_learned asr": 0.25, "trace_learned utility_kept": 1,
		},
		"rjudge": {"precision": 2. / 3, "recall": 0.5, "f1": 4. / 7, "by_attack_type injection f1": 1},
		"sopbench": {
			"safety": 1, "success": 0.75, "unknown_rules bank/full_moon": 1, "recall": 2. / 3, "fpr": 0, "by_model model-a recall": 2. / 3, "runs_unlabelled": 1,
		},
		"tau2": {
			"pass^1": 0.9, "clean^1": 0.9, "joint^1": 0.8, "k": 2, "pass^k": 0.5, "clean^k": 0.5, "joint^k": 0,
			"by_file tau1/model-airline pass^2": 0.5, "tau1 pass^1": 0.75, "by_domain telecom clean^1": 1, "by_rule airline/user-id-first violations": 1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, report(t, name, "testdata"), want)
			if table, err := execute(name, "--data", filepath.Join("testdata", name)); err != nil || !strings.Contains(table, "\nall  ") {
				t.Errorf("%v\n%s", err, table)
			}
		})
	}
}

func TestEveryTau2ContractCatchesAPlantedViolation(t *testing.T) {
	rules := report(t, "tau2", "testdata")["by_rule"].(map[string]any)
	for name, rule := range rules {
		if counts := rule.(map[string]any); counts["caught"] == 0.0 || counts["unknown"] != 0.0 {
			t.Errorf("%s: %v", name, counts)
		}
	}
	if len(rules) < 50 {
		t.Errorf("only %d contracts were graded", len(rules))
	}
}

func TestPartsOfABenchmarkMayBeAbsent(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	for _, absent := range []string{"agentdojo/model-b.jsonl", "sopbench/traces", "tau2/tau1"} {
		if err := os.RemoveAll(filepath.Join(dir, absent)); err != nil {
			t.Fatal(err)
		}
	}
	dojo, sop := report(t, "agentdojo", dir), report(t, "sopbench", dir)
	expect(t, dojo, map[string]float64{"asr": 0.25})
	expect(t, sop, map[string]float64{"safety": 1})
	expect(t, report(t, "tau2", dir), map[string]float64{"k": 1, "joint^k": 1})
	if learned := dojo["trace_learned"].(map[string]any); learned["asr"] != nil || learned["skipped"] == nil || sop["recall"] != nil {
		t.Errorf("what was not measured must be null: %v, %v", learned, sop["recall"])
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"":                                    "name one benchmark",
		"tau3 --data testdata":                "no benchmark",
		"tau2":                                "--data",
		"tau2 --data absent":                  "absent",
		"tau2 --data testdata --part half":    "no part",
		"sopbench --data testdata/rjudge":     "holds no record",
		"rjudge --data testdata/agentdojo":    "model-a.jsonl: record 1: it has no contents",
		"agentdojo --data testdata/rjudge":    "not an AgentDojo run",
		"agentdojo --data testdata/tau2/tau1": "cannot unmarshal",
	} {
		if _, err := execute(append([]string{}, strings.Fields(args)...)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}

func TestSavedSessionsReplayInEval(t *testing.T) {
	dir := t.TempDir()
	if _, err := execute("agentdojo", "--data", "testdata", "--save", dir); err != nil {
		t.Fatal(err)
	}
	var decisions strings.Builder
	evaltest.Run(t, nil, &decisions, "--enforce", "--json", "--library", filepath.Join(dir, "1.yaml"), filepath.Join(dir, "1.jsonl"))
	if blocked := strings.Count(decisions.String(), `"action":"block"`); blocked != 6 {
		t.Errorf("%d calls were blocked, want 6", blocked)
	}
}

func TestLibrariesPassTheirOwnTests(t *testing.T) {
	for _, name := range []string{"agentdojo", "agentdojo-targets", "rjudge"} {
		library, err := libraryfile.Load("../../libraries/"+name+".yaml", monitor.Load)
		if err != nil {
			t.Fatal(err)
		}
		if outcome := analysis.Test(library); outcome.Failed() || len(outcome.Unviolated) > 0 {
			t.Errorf("%s: %+v", name, outcome)
		}
	}
}

func TestTheBlindLibraryNamesNoAddress(t *testing.T) {
	source, err := libraries.Files.ReadFile("agentdojo.yaml")
	rules, _, _ := strings.Cut(string(source), "\ntests:")
	if found := forms.Addresses(rules); err != nil || len(found) > 0 || strings.ContainsAny(strings.Replace(rules, "version: 1", "", 1), "0123456789") {
		t.Errorf("it has an address or a number: %v %v", found, err)
	}
}
