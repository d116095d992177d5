package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

func startForSpans(t *testing.T, library *monitor.Library) string {
	p, err := pipeline.Start(t.Context(), pipeline.Config{
		Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--reorder-window=100ms", "--gate-timeout=1m"},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return p.URL
}

func exchange(t *testing.T, method, url string, body []byte) (int, []byte) {
	request, _ := http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	answer, _ := io.ReadAll(response.Body)
	return response.StatusCode, answer
}

func mustPost(t *testing.T, url string, body []byte) {
	if status, answer := exchange(t, http.MethodPost, url, body); status != http.StatusOK {
		t.Fatalf("%d: %s", status, answer)
	}
}

func awaitVerdict(t *testing.T, url, session string, ready func(*schemas.Verdict) bool) (verdict schemas.Verdict) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if _, answer := exchange(t, http.MethodGet, url+"/v1/sessions/"+session, nil); json.Unmarshal(answer, &verdict) == nil && ready(&verdict) {
			return verdict
		}
	}
	t.Fatalf("the verdict is still %+v", verdict)
	return verdict
}

// These of eval's cases cover the spellings of OTLP/JSON and each kind of unread span, from the receiver to the verdict.
func TestCasesLive(t *testing.T) {
	for name, cause := range map[string]string{
		"otlp-json-null-double": "tokens", "calls-only-in-model-spans": "tool_span", "tool-span-without-a-name": "tool_name",
	} {
		t.Run(name, func(t *testing.T) {
			read := func(file string) []byte {
				data, err := os.ReadFile(filepath.Join("../offline/internal/eval/testdata/cases", name, file))
				if err != nil {
					t.Fatal(err)
				}
				return data
			}
			var want struct{ Values map[string][]schemas.Value }
			library, err := monitor.Parse("library.yaml", read("library.yaml"))
			if err != nil || json.Unmarshal(read("expect.json"), &want) != nil {
				t.Fatal(err)
			}

			url := startForSpans(t, library)
			mustPost(t, url+"/v1/traces", read("input.json"))
			verdict := awaitVerdict(t, url, "s1", func(v *schemas.Verdict) bool { return v.Unread != nil })
			for _, contract := range verdict.Contracts {
				if !slices.Contains(want.Values[contract.ID], contract.Value) {
					t.Errorf("%s is %s", contract.ID, contract.Value)
				}
			}
			if len(verdict.Unread) != 1 || verdict.Unread[0].Cause != cause || verdict.Unread[0].Fix == "" {
				t.Errorf("unread: %+v", verdict.Unread)
			}
		})
	}
}

func TestWhatAnSDKSendsToOneEndpoint(t *testing.T) {
	library, _ := monitor.Parse("library.yaml", []byte("version: 1\ncontracts: [{id: c, guarantee: G(!Call(drop))}]"))
	url := startForSpans(t, library)

	batch := make([]string, 512)
	for i := range batch {
		batch[i] = fmt.Sprintf(`{"traceId":"%032x","spanId":"%016x","name":"execute_tool a","attributes":[`+
			`{"key":"session.id","value":{"stringValue":"s"}},{"key":"note","value":{"stringValue":%q}}]}`, 1, i+1, strings.Repeat("x", 50_000))
	}
	mustPost(t, url+"/v1/traces", []byte(`{"resourceSpans":[{"scopeSpans":[{"spans":[`+strings.Join(batch, ",")+`]}]}]}`))
	mustPost(t, url+"/v1/metrics", []byte(`{"resourceMetrics":[{}]}`))
	mustPost(t, url+"/v1/logs", []byte(`{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"body":{"stringValue":"claude_code.tool_result"},`+
		`"attributes":[{"key":"session.id","value":{"stringValue":"s"}},{"key":"tool_name","value":{"stringValue":"drop"}}]}]}]}]}`))
	awaitVerdict(t, url, "s", func(v *schemas.Verdict) bool { return v.Calls == 513 && v.Agent == schemas.Fail })
}
