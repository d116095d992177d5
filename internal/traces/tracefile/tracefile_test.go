package tracefile

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/text/encoding/unicode"

	"github.com/proviso-agents/proviso/internal/traces/otlp"
)

// read returns the events of the paths, as JSON Lines. The path "-" holds stdin.
func read(t *testing.T, stdin string, paths ...string) (string, error) {
	var out bytes.Buffer
	err := Read(t.Context(), paths, Options{Stdin: strings.NewReader(stdin)}, func(items []Item) error {
		for _, item := range items {
			if err := json.NewEncoder(&out).Encode(item.Event); err != nil {
				return err
			}
		}
		return nil
	})
	return out.String(), err
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

const events = `{"session":"s","kind":"input","text":"café"}
{"session":"s","kind":"call","tool":"a","args":{"n":1234567890123456789}}
`

func captured(t *testing.T) string {
	data, err := os.ReadFile("../spans/testdata/captures/strands.otlp.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestTracesAsPeopleSaveThem(t *testing.T) {
	for kind, clean := range map[string]string{"events": events, "spans": captured(t), "messages": openAILog} {
		want, err := read(t, clean, "-")
		if err != nil || want == "" {
			t.Fatal(kind, err)
		}
		lines := strings.Split(strings.TrimSpace(clean), "\n")
		var pretty bytes.Buffer
		_ = json.Indent(&pretty, []byte("["+strings.Join(lines, ",")+"]"), "", "  ")
		little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
		big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String("\n" + clean)
		for how, saved := range map[string]string{
			"byte-order mark": "\ufeff" + clean, "UTF-16": little, "UTF-16 without a mark": big, "gzip of UTF-16": gzipped(little),
			"CRLF": strings.Join(lines, "\r\n"), "blank lines": "\n" + strings.Join(lines, "\n \n\n"), "pretty array": pretty.String(),
		} {
			if got, err := read(t, saved, "-"); err != nil || got != want {
				t.Errorf("%s, %s: %v\n%.300s", kind, how, err, got)
			}
		}
	}
}

func TestProtobuf(t *testing.T) {
	want, _ := read(t, captured(t), "-")
	var bare, framed []byte
	for line := range strings.Lines(captured(t)) {
		traces, _ := otlp.DecodeJSON([]byte(line))
		data, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(traces)
		bare, framed = append(bare, data...), append(binary.BigEndian.AppendUint32(framed, uint32(len(data))), data...)
	}
	for _, data := range []string{string(bare), string(framed)} {
		if got, err := read(t, data, "-"); err != nil || got != want {
			t.Errorf("%v\n%.300s", err, got)
		}
		if _, err := read(t, data[:len(data)-9], "-"); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Errorf("cut: %v", err)
		}
	}
}

func TestBadInputNamesItsPlaceAndCause(t *testing.T) {
	many := strings.Repeat(events, 3000)
	for input, want := range map[string]string{
		events + "\n" + `{"session":"s","kind":"cal"}`:           `stdin:4: field "kind"`,
		many + `{"session":"s","kind":"call"}` + "\n" + many:     `stdin:6001: field "tool"`,
		"[\n{\"session\":\"s\",\n\"kind\":\"end\"},\n{\"x\":1}]": `stdin:4: field "x"`,
		events + `{"session":"s","ki`:                            "stdin:3: the JSON that begins here is cut short",
		`{"session":"s",` + "\n" + events:                        "stdin:1: what begins here is not valid JSON",
		`[{"session":"s","kind":"end"}`:                          "cut short",
		events + "7":                                             "stdin:3: event must be a JSON object",
		strings.Replace(events, "é", "\xe9", 1):                  "stdin:1: the text is not UTF-8",
		"session,kind\n":                                         "stdin:1: is neither JSON nor OTLP",
		`{"name":"x"}`:                                           "stdin:1: is not an event",
		gzipped(many)[:200]:                                      "gzip file is cut short",
		`{"resourceSpans":[]}` + "\n" + events:                   "stdin:2: is not an OTLP request",
		`{"resourceSpans":[{"scopeSpans":[{"spans":[{}]}]}]}`:    "lack a trace id",
		`{"messages":[{"role":"robot"}]}`:                        `stdin:1: message 1: the role "robot"`,
	} {
		if _, err := read(t, input, "-"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %s", input, err, want)
		}
	}
}

func TestFolder(t *testing.T) {
	dir, lines := t.TempDir(), slices.Collect(strings.Lines(captured(t)))
	for name, text := range map[string]string{
		"a.jsonl.gz": gzipped(strings.Join(lines[2:], "")), "b/first": strings.Join(lines[:2], ""),
		"README.md": "[badge]", "notes.txt": "hello", ".hidden/x.json": "x", "empty.jsonl": "",
	} {
		_ = os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700)
		_ = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)
	}
	want, _ := read(t, captured(t), "-")
	if got, err := read(t, "", dir); err != nil || got != want {
		t.Errorf("a trace spread over two files: %v\n%.300s", err, got)
	}
	_ = os.WriteFile(filepath.Join(dir, "c.json"), []byte("oops"), 0o600)
	if _, err := read(t, "", dir); err == nil || !strings.Contains(err.Error(), "c.json:1") {
		t.Errorf("a .json file that is no trace: %v", err)
	}
}

const openAILog = `{"id":"c1","messages":[{"role":"system","content":"be good"},{"role":"user","content":[{"type":"text","text":"go"}]},` +
	`{"role":"assistant","content":null,"tool_calls":[{"id":"1","type":"function","function":{"name":"a","arguments":"{\"n\":1}"}},` +
	`{"id":"2","type":"function","function":{"name":"b","arguments":"{\"n\":"}}]},{"role":"tool","tool_call_id":"2","content":"plain"},` +
	`{"role":"tool","tool_call_id":"1","content":"{'ok': True}"},{"role":"assistant","content":"done","usage":{"prompt_tokens":7,"completion_tokens":2}}]}
`

func TestMessageLogs(t *testing.T) {
	for name, c := range map[string]struct{ log, session, want string }{
		"OpenAI": {openAILog, "c1", `"kind":"input","text":"go"
			"kind":"call","tool":"a","call_id":"1","args":{"n":1}
			"kind":"call","tool":"b","call_id":"2"
			"kind":"return","tool":"b","call_id":"2","result":"plain","unflagged":"plain"
			"kind":"return","tool":"a","call_id":"1","result":{"ok":true}
			"kind":"output","text":"done","tokens":9,"tokens_unknown":true`},
		"Anthropic, as a list": {`[{"role":"user","content":"go"},
			{"role":"assistant","content":[{"type":"thinking","thinking":"hm"},{"type":"text","text":"ok"},{"type":"tool_use","id":"1","name":"a","input":{}}],
			 "usage":{"input_tokens":1,"output_tokens":2,"cache_read_input_tokens":30}},
			{"role":"user","content":[{"type":"tool_result","tool_use_id":"1","is_error":true,"content":[{"type":"text","text":"down"}]}]}]`,
			"stdin#1", `"kind":"input","text":"go"
			"kind":"output","text":"ok","tokens":33
			"kind":"call","tool":"a","call_id":"1","args":{}
			"kind":"return","tool":"a","call_id":"1","error":"down"`},
		"Responses, an item a line": {`{"type":"function_call","call_id":"1","name":"a","arguments":""}
			{"type":"function_call_output","call_id":"1","output":"7"}
			{"type":"message","role":"assistant","content":[{"type":"output_text","text":"7"}]}`,
			"stdin#1", `"kind":"call","tool":"a","call_id":"1","args":{}
			"kind":"return","tool":"a","call_id":"1","result":7,"unflagged":"plain"
			"kind":"output","text":"7","tokens_unknown":true`},
		"a request with its response": {`{"session_id":4,"request":{"messages":[{"role":"user","content":"go"}]},
			"response":{"choices":[{"message":{"role":"assistant","function_call":{"name":"a","arguments":"{}"}}}],"usage":{"prompt_tokens":5}}}`,
			"4", `"kind":"input","text":"go"
			"kind":"output","tokens":5,"tokens_unknown":true,"text":""
			"kind":"call","tool":"a","args":{}`},
	} {
		var want string
		for line := range strings.Lines(c.want) {
			want += fmt.Sprintf("{\"session\":%q,%s}\n", c.session, strings.TrimSpace(line))
		}
		if got, err := read(t, c.log, "-"); err != nil || got != want {
			t.Errorf("%s: %v\n%s\nwant:\n%s", name, err, got, want)
		}
	}
}
