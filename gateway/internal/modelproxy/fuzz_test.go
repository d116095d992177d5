package modelproxy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// decoded returns what encoding/json reads in a text.
func decoded(t *testing.T, data []byte) (value any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil || !json.Valid(data) {
		t.Fatalf("%q is not JSON: %v", data, err)
	}
	return value
}

func compacted(data []byte) []byte {
	var compact bytes.Buffer
	_ = json.Compact(&compact, data) // The callers have checked it.
	return compact.Bytes()
}

// FuzzTree holds that a tree keeps its text, and reads it as encoding/json does.
func FuzzTree(f *testing.F) {
	for _, seed := range []string{
		`{"z":1.50,"a":"<\u00e9\ud800>","input":{"b": [1e400, null]},"z":"last"}`, `{"r\u006fle":"user","Role":1}`,
		`{"role":"a","role":"b"}`, `[[[[[[[[[{"a": 1}]]]]]]]]]`, `{"metadata":{"Name":"x"}} {}`, ` "a" `,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		tree, err := parseValue(data)
		if err != nil {
			if ambiguous := strings.Contains(err.Error(), "duplicate key") || strings.Contains(err.Error(), "lower case"); json.Valid(data) && !ambiguous {
				t.Fatalf("valid JSON was refused: %v", err)
			}
			return
		}

		written, want := tree.bytes(), decoded(t, data)
		if !reflect.DeepEqual(decoded(t, written), want) {
			t.Fatalf("it became %q", written)
		}
		// Only white space, and the escapes in a key, may change.
		if !bytes.Contains(data, []byte(`\`)) && !bytes.Equal(compacted(written), compacted(data)) {
			t.Fatalf("its bytes became %q", written)
		}
		fields, _ := want.(map[string]any)
		for _, key := range protocolKeys {
			text, _ := fields[key].(string)
			if got := string([]rune(tree.text(key))); got != text || (tree.get(key) == nil) != (fields[key] == nil) {
				t.Fatalf("%s is %q, and for encoding/json %v", key, got, fields[key])
			}
		}
	})
}

func FuzzChatRequest(f *testing.F) {
	fuzzRequest(f, chat{}, `{"messages":[{"role":"system","content":"s"},{"role":"user","content":[{"type":"text","text":"hi"},{"text":"<system-reminder>x"}]},
		{"role":"assistant","tool_calls":[{"id":"1","function":{"name":"read","arguments":"{}"}}]},{"role":"tool","tool_call_id":"1","content":"r"},
		{"role":"function","name":"f","content":[{"type":"image_url"}]}]}`)
}

func FuzzMessagesRequest(f *testing.F) {
	fuzzRequest(f, anthropic{}, `{"messages":[{"role":"user","content":"hi"},{"role":"assistant","content":[{"type":"tool_use","id":"1","name":"read","input":{}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"1","is_error":true,"content":[{"type":"text","text":"r","cache_control":{}}]},
		{"type":"document","source":{"type":"text","data":"d"}},{"type":"text","text":"a"},{"type":"text","text":"b"}]}]}`)
}

func FuzzResponsesRequest(f *testing.F) {
	fuzzRequest(f, responses{}, `{"input":"hi"}`, `{"input":[{"role":"user","content":[{"type":"input_text","text":"hi"}]},{"type":"reasoning","id":"r"},
		{"type":"function_call","call_id":"1","name":"read","arguments":"{}"},{"type":"function_call_output","call_id":"1","output":"r"},
		{"type":"shell_call_output","call_id":"2","output":[{"stdout":"o","outcome":{"exit_code":0}}]},{"type":"tool_search_output","tools":[{}]}]}`)
}

// fuzzRequest holds that reading a request changes nothing, and that whatever was read can be withheld from the model.
func fuzzRequest(f *testing.F, d dialect, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		body, err := parse(data)
		if err != nil || d.admit(body) != nil {
			return
		}
		const reason = "withheld"
		before, h := body.bytes(), readConversation(d, body)
		if !bytes.Equal(body.bytes(), before) {
			t.Fatalf("reading made it %s", body.bytes())
		}
		for _, e := range h.entries {
			if e.first < 0 || e.first >= e.end || e.end > len(h.messages) {
				t.Fatalf("an entry spans the messages %d to %d, of %d", e.first, e.end, len(h.messages))
			}
			if e.role != modelTurn && h.enforce(e, verdict{Replacement: gating.Encode(reason), Withheld: true}) != nil {
				return // The request is refused.
			}
		}

		sent := body.set(d.key(), h.messages).bytes()
		edited, err := parse(sent)
		if err != nil {
			t.Fatalf("the provider would get %s: %v", sent, err)
		}
		for _, e := range readConversation(d, edited).entries {
			text := e.text
			if e.role == toolResult {
				text = e.resultText()
			}
			if text != "" && !strings.Contains(text, reason) && !strings.Contains(text, blankScreen) {
				t.Fatalf("the model would still read %q in %s", text, sent)
			}
		}
	})
}

// refuse refuses the calls that the gate cannot read, and those whose bit is set. It returns the others, as the gate saw them.
func refuse(r *reply, bits uint8) (passed []string) {
	for i, c := range r.calls {
		if _, err := c.event(); err != nil || c.tool == "" || bits>>(i%8)&1 == 1 {
			c.refusal = "refused"
		}
	}
	return describeCalls(r.released())
}

func describeCalls(calls []*call) (described []string) {
	for _, c := range calls {
		ev, err := c.event()
		described = append(described, fmt.Sprint(gating.Text([]any{string([]rune(ev.Tool)), ev.Args}), err))
	}
	return described
}

var dialects = []dialect{chat{}, anthropic{}, responses{}}

// FuzzReply holds that an agent finds in a judged reply the calls that passed, and no others.
func FuzzReply(f *testing.F) {
	for api, seed := range []string{
		`{"choices":[{"message":{"content":"hi","tool_calls":[{"id":"1","function":{"name":"a","arguments":"{}"}},{"id":"2","custom":{"name":"b","input":"x"}}],"function_call":{"name":"c"}}}]}`,
		`{"content":[{"type":"text","text":"hi"},{"type":"tool_use","id":"1","name":"a","input":{"n":1}},{"type":"tool_use","id":"2","name":"b","input":{}}]}`,
		`{"output":[{"type":"message","content":[{"text":"hi"}]},{"type":"function_call","call_id":"1","name":"a","arguments":"{}"},{"type":"shell_call","call_id":"2","action":{"commands":["ls"]}}]}`,
	} {
		f.Add(uint8(api), []byte(seed), uint8(1))
		f.Add(uint8(api), []byte(seed), uint8(2))
	}
	f.Fuzz(func(t *testing.T, api uint8, data []byte, refused uint8) {
		d := dialects[int(api)%len(dialects)]
		body, err := parse(data)
		if err != nil {
			return
		}
		r, err := d.parseReply(body)
		if err != nil {
			return
		}
		passed := refuse(r, refused)
		if r.untouched() {
			return // The agent gets the provider's bytes.
		}

		sent := d.render(r).bytes()
		body, err = parse(sent)
		if err == nil {
			r, err = d.parseReply(body)
		}
		if err != nil {
			t.Fatalf("the agent would get %s: %v", sent, err)
		}
		if got := describeCalls(r.calls); !slices.Equal(got, passed) {
			t.Fatalf("the agent would run %q, and the gate passed %q", got, passed)
		}
	})
}

func FuzzChatStream(f *testing.F) {
	fuzzStream(f, chat{},
		`{"id":"c","choices":[{"index":0,"delta":{"role":"assistant","content":"hi"}}]}`,
		`{"choices":[{"delta":{"tool_calls":[{"index":0,"id":"1","function":{"name":"a","arguments":"{\"n\""}}]}}]}`,
		`{"choices":[{"delta":{"tool_calls":[{"index":0,"function":{"arguments":":1}"}},{"index":1,"id":"2","function":{"name":"b"}}]}}]}`,
		`{"choices":[{"delta":{},"finish_reason":"tool_calls"}]}`, `{"choices":[],"usage":{"total_tokens":3}}`, endOfStream)
}

func FuzzMessagesStream(f *testing.F) {
	fuzzStream(f, anthropic{},
		`{"type":"message_start","message":{"content":[]}}`,
		`{"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}`,
		`{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"hi"}}`,
		`{"type":"content_block_start","index":1,"content_block":{"type":"tool_use","id":"1","name":"a","input":{}}}`,
		`{"type":"content_block_delta","index":1,"delta":{"type":"input_json_delta","partial_json":"{\"n\":1}"}}`,
		`{"type":"content_block_stop","index":1}`,
		`{"type":"content_block_start","index":2,"content_block":{"type":"tool_use","id":"2","name":"b","input":{}}}`,
		`{"type":"message_delta","delta":{"stop_reason":"tool_use"},"usage":{"output_tokens":3}}`, `{"type":"message_stop"}`)
}

func FuzzResponsesStream(f *testing.F) {
	fuzzStream(f, responses{},
		`{"type":"response.created","response":{"id":"r"}}`,
		`{"type":"response.output_item.added","output_index":0,"item":{"type":"message","id":"m"}}`,
		`{"type":"response.output_text.delta","output_index":0,"delta":"hi"}`,
		`{"type":"response.output_item.added","output_index":1,"item":{"type":"function_call","call_id":"1","name":"a"}}`,
		`{"type":"response.function_call_arguments.delta","output_index":1,"delta":"{}"}`,
		`{"type":"response.output_item.done","output_index":1,"item":{"type":"function_call","call_id":"1","name":"a","arguments":"{}"}}`,
		`{"type":"response.completed","response":{"output":[{"type":"custom_tool_call","call_id":"2","name":"b","input":"x"}]}}`)
}

// fuzzStream holds that no call reaches the agent before it is judged, and none afterwards that did not pass.
// Changed bytes seldom leave JSON whole, so the fuzzer also chooses which of the events come, and in what order.
func fuzzStream(f *testing.F, d dialect, events ...string) {
	seed, inOrder := strings.Join(events, "\n"), make([]byte, len(events))
	for i := range inOrder {
		inOrder[i] = byte(i)
	}
	f.Add(seed, inOrder, false, uint8(1))
	f.Add(seed, inOrder, true, uint8(0))
	f.Fuzz(func(t *testing.T, lines string, order []byte, holdText bool, refused uint8) {
		var data []byte
		events := strings.Split(lines, "\n")
		for _, i := range order[:min(len(order), 32)] {
			data = fmt.Appendf(data, "data: %s\n\n", events[int(i)%len(events)])
		}

		var sent bytes.Buffer
		s, r := readWholeStream(d, data, holdText, func(name string, data *node) {
			fmt.Fprintf(&sent, "event: %s\ndata: %s\n\n", strings.NewReplacer("\n", "", "\r", "").Replace(name), bytes.ReplaceAll(data.bytes(), []byte("\n"), nil))
		})
		if early := callsInStream(d, sent.Bytes()); early != nil {
			t.Fatalf("the agent got %q before the gate did, in\n%s", early, &sent)
		}
		if r == nil {
			return
		}

		passed := refuse(r, refused)
		s.finish(r)
		for _, got := range callsInStream(d, sent.Bytes()) {
			i := slices.Index(passed, got)
			if i < 0 {
				t.Fatalf("the agent would run %s, which did not pass, from\n%s", got, &sent)
			}
			passed = slices.Delete(passed, i, i+1)
		}
	})
}

// readWholeStream returns no reply if the stream failed or was cut short.
func readWholeStream(d dialect, data []byte, holdText bool, out sender) (stream, *reply) {
	s := d.newStream(object(), out)
	s.begin(holdText, holdText)
	r, _ := (&turn{stream: s}).takeEvents(bytes.NewReader(data))
	return s, r
}

// callsInStream reads a stream as an agent would.
func callsInStream(d dialect, data []byte) []string {
	s, r := readWholeStream(d, data, false, func(string, *node) {})
	if r == nil {
		r, _ = s.cutShort()
	}
	return describeCalls(r.calls)
}
