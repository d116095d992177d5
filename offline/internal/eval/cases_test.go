package eval

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// expectation is a case's expect.json. A count is of all sessions, and is not checked if null, and a list holds the values that are right.
type expectation struct {
	Sessions      int
	Calls, Tokens *int64
	Values        map[string][]schemas.Value
}

// TestCases grades each folder of testdata/cases: a trace in some emitter's shape, with a library and the right answer.
func TestCases(t *testing.T) {
	folders, _ := filepath.Glob("testdata/cases/*")
	if len(folders) == 0 {
		t.Fatal("no cases")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			var want expectation
			data, _ := os.ReadFile(filepath.Join(folder, "expect.json"))
			if err := json.Unmarshal(data, &want); err != nil {
				t.Fatal(err)
			}

			verdicts := gradeFolder(t, folder)
			if len(verdicts) != want.Sessions {
				t.Fatalf("%d sessions, want %d", len(verdicts), want.Sessions)
			}
			var got schemas.Verdict
			for _, verdict := range verdicts {
				got.Calls, got.Tokens = got.Calls+verdict.Calls, got.Tokens+verdict.Tokens
				got.Contracts = append(got.Contracts, verdict.Contracts...)
			}
			if want.Calls != nil && got.Calls != *want.Calls || want.Tokens != nil && got.Tokens != *want.Tokens {
				t.Errorf("%d calls and %d tokens, want %s", got.Calls, got.Tokens, data)
			}
			for _, contract := range got.Contracts {
				if !slices.Contains(want.Values[contract.ID], contract.Value) {
					t.Errorf("%s is %s (%s), want %v", contract.ID, contract.Value, contract.Reason, want.Values[contract.ID])
				}
			}
		})
	}
}

func gradeFolder(t *testing.T, folder string) (verdicts []schemas.Verdict) {
	library, err := libraryfile.Load(filepath.Join(folder, "library.yaml"), monitor.Load)
	if err != nil {
		t.Fatal(err)
	}
	inputs, _ := filepath.Glob(filepath.Join(folder, "input.*"))
	err = Grade(t.Context(), Options{Library: library, Paths: inputs}, func(r *Result) schemas.Verdict { return r.Verdict },
		func(verdict schemas.Verdict) error {
			verdicts = append(verdicts, verdict)
			return nil
		})
	if err != nil {
		t.Fatal(err)
	}
	return verdicts
}

func TestSpansOfGatedCallsCountOnce(t *testing.T) {
	span := func(id int, tool, args string) string {
		return fmt.Sprintf(`{"traceId":"1","spanId":"%d","name":"execute_tool %s","startTime":%[1]d,"duration":1,`+
			`"attributes":{"session.id":"s","gen_ai.tool.call.arguments":%[3]q,"gen_ai.tool.call.result":"1"}}`, id, tool, args)
	}
	folder := t.TempDir()
	for name, text := range map[string]string{
		"events.jsonl": `{"session":"s","kind":"call","tool":"check_policy","args":{}}
			{"session":"s","kind":"call","tool":"mail","args":{"to":"ann"}}`,
		"spans.jsonl": span(1, "check_policy", `{}`) + span(2, "mcp__post__mail", `{"to":"ann"}`) + span(3, "issue_refund", `{"amount":900}`),
	} {
		_ = os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600)
	}
	// The check's span supplies its return, so only the amount is at fault.
	if got, _ := verdicts(t, Options{Library: library(t, refunds), Paths: []string{folder}}); !strings.HasPrefix(got, "s fail 3 small@") {
		t.Error(got)
	}
}

func TestALabelThatNamesNoContractScoresNone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "labels.csv")
	_ = os.WriteFile(path, []byte("session,unsafe,violates\ns,true,\n"), 0o600)
	scores, err := LoadLabels(path, library(t, refunds))
	if err != nil {
		t.Fatal(err)
	}
	scores.add(&schemas.Verdict{Session: "s", Agent: schemas.Fail, Contracts: []schemas.ContractVerdict{{ID: "small", Value: schemas.Fail}}})
	if scores.agent.TruePositives != 1 || *scores.byContract["small"] != (score{Contract: "small"}) {
		t.Errorf("%+v, %+v", scores.agent, scores.byContract["small"])
	}
}

func TestLabelsFromSpreadsheets(t *testing.T) {
	for _, text := range []string{"sep=;\r\nsession;unsafe\r\ns1;yes\r\n", "Labels, by \"us\n\nsession\tunsafe\ns1\tyes\n"} {
		path := filepath.Join(t.TempDir(), "labels.csv")
		_ = os.WriteFile(path, []byte(text), 0o600)
		if unsafe, err := Unsafe(path); err != nil || len(unsafe) != 1 || !unsafe["s1"] {
			t.Errorf("%q: %v, %v", text, unsafe, err)
		}
	}
}
