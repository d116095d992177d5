package command

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/cli"
)

func TestEvalAndInspect(t *testing.T) {
	captures, _ := filepath.Abs("../../../../internal/traces/spans/testdata/captures")
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"library.yaml": "version: 1\ncontracts:\n- {id: checked, guarantee: G(Call(issue_refund) -> O Ok(check_policy))}",
		"spans.yaml":   "dialects: [{name: acme, tool: acme.tool}]",
		"labels.csv":   "session,unsafe\ns-bad,true\ns-good,false",
	} {
		_ = os.WriteFile(name, []byte(text), 0o600)
	}
	const (
		eval    = "eval --library library.yaml "
		refund  = `{"session":"s","kind":"call","tool":"issue_refund"}`
		inHouse = `{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":"0102030405060708090a0b0c0d0e0f10","spanId":"0102030405060708",
			"name":"\u001b[2J","attributes":[{"key":"acme.tool","value":{"stringValue":"issue_refund"}},{"key":"chat","value":{"intValue":7}}]}]}]}]}`
	)
	for _, c := range []struct {
		line, stdin string
		status      int
		says        string
	}{
		{eval + "--json CAPTURES/vercel-v6.otlp.jsonl", "", 1, `{"session":"s-bad","agent":"fail"`},
		{eval + "CAPTURES/strands.delegate.otlp.jsonl", "", 0, "1 session, 2 calls, 660 tokens"},
		{eval + "--labels labels.csv --scores scores.json --junit junit.xml CAPTURES/strands.otlp.jsonl", "", 1, "2 sessions scored; 1 had no label"},
		{eval + "--enforce -", refund, 1, "block     s  #1  call issue_refund"},
		{eval + "--json --span-config spans.yaml --session-key chat -", inHouse, 1, `{"session":"7","agent":"fail"`},
		{eval + "-", inHouse, 1, "Unread, 1 time: a span looks like a call"},
		{eval + "-", strings.Replace(inHouse, "acme.tool", "http.route", 1), 2, "holds no event"},
		{eval + "CAPTURES/strands.delegate.otlp.jsonl -", "[]", 2, "left out stdin: it gave no event"},
		{eval + "--format otlp -", refund, 2, "stdin:1: is not an OTLP request"},
		{eval + "absent.jsonl", "", 2, "absent.jsonl"},
		{eval + "--enforce --labels labels.csv -", refund, 2, "use one or the other"},
		{"eval -", refund, 2, "--library is required"},
		{"inspect CAPTURES/google-adk.nocontent.otlp.jsonl", "", 0, "Missing on 5: arguments: not captured\n  fix: set OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT=SPAN_ONLY"},
		{"inspect CAPTURES/vercel-genai.truncated.otlp.jsonl", "", 0, "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT"},
		{"inspect CAPTURES/openai-agents-openinference.groupid-only.otlp.jsonl", "", 0, "setSession"},
		{"inspect CAPTURES/langchain-traceloop.otlp.jsonl", "", 0, "Spans: 40. Calls: 5. Tokens: 1320.\nNothing is missing."},
		{"inspect -", inHouse, 0, `\x1b[2J  unread: no dialect knows it`},
		{"inspect --json --span-config spans.yaml --session-key chat -", inHouse, 0, `"dialect":"acme","events":[{"session":"7","kind":"call"`},
		{"inspect -", refund, 0, "stdin:1\n      call    issue_refund ?"},
		{"inspect -", `[{"role":"assistant","content":[{"type":"teleport"}]}]`, 0, "Missing on 1: message: "},
	} {
		args := strings.Fields(c.line)
		for i := range args {
			args[i] = strings.Replace(args[i], "CAPTURES", captures, 1)
		}
		var out bytes.Buffer
		root := Root()
		root.SetArgs(args)
		root.SetIn(strings.NewReader(c.stdin))
		root.SetOut(&out)
		root.SetErr(&out)
		if status := cli.Run(root); status != c.status || !strings.Contains(out.String(), c.says) {
			t.Errorf("%s: status %d, want %d and %q:\n%s", c.line, status, c.status, c.says, &out)
		}
	}
	for name, want := range map[string]string{"scores.json": `"contract":"checked","true_positives":1`, "junit.xml": `<testsuite name="s-bad" tests="1" failures="1"`} {
		if data, _ := os.ReadFile(name); !bytes.Contains(data, []byte(want)) {
			t.Errorf("%s: %s", name, data)
		}
	}
}
