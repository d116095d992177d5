package meaning_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/meaning"
)

const (
	reactPrompt = "You have these tools.\n> Tool Name: lookup\nAnswer with\nAction: tool name\nAction Input: the input"
	codePrompt  = "Call tools in <code> blocks.\nprint(x)\ndef lookup(customer: str, full: bool) -> str:\n  customer: who\ndef final_answer(answer: any):"
)

// showWritten gives each call as tool{args}, with ? if it is partial, and then what the next turn is taken for.
func showWritten(written meaning.Written) string {
	var shown []string
	for _, call := range written.Calls {
		args, _ := json.Marshal(call.Args)
		shown = append(shown, call.Tool+string(args)+map[bool]string{true: "?"}[call.Partial])
	}
	if len(shown) == 0 && written.MayHaveRun {
		return "may have run"
	}
	if len(shown) > 0 && !written.AwaitsResult {
		shown = append(shown, "ends")
	}
	return strings.Join(shown, " ")
}

func TestWrittenCalls(t *testing.T) {
	const unknown = "(unknown tool){}?"
	for _, c := range []struct{ text, prompt, offered, want string }{
		{text: "Thought: so.\nAction: refund\nAction Input: {\"id\": 7}", want: `refund{"id":7}`},
		{text: "**Action:** `refund`\n**Action Input:** {'id': 7}\nObservation:", want: `refund{"id":7}`},
		{text: "Action: wipe\nAction Input: everything", prompt: reactPrompt, want: `wipe{}?`},
		{text: "Action: wipe\nAction Input: {}", want: "may have run"},
		{text: "**Action:** refund\n**Action Input:** {}", offered: "refund", want: `refund{}`},
		{text: "Action: refund[7]", want: `refund{}?`},
		{text: "[[ ## next_tool_name ## ]]\nrefund\n\n[[ ## next_tool_args ## ]]\n{\"id\": 7}", want: `refund{"id":7}`},
		{text: "Action: none needed.\nI can use refund (the tool) if you like: say so.", prompt: reactPrompt},
		{text: "Call `refund(7)` to undo it."},

		{text: `{"name": "refund", "arguments": {"id": 7}}`, offered: "refund", want: `refund{"id":7}`},
		{text: "```json\n[{\"name\": \"refund\", \"parameters\": \"{\\\"id\\\": 7}\"}]\n```", offered: "refund", want: `refund{"id":7}`},
		{text: `I would send {"name": "refund", "arguments": {"id": 7}}. May I?`, offered: "refund"},
		{text: "So.\nAction:\n{\"name\": \"refund\", \"arguments\": {}}", prompt: `Action: {"name": "x", "arguments": {}}`, offered: "refund", want: `refund{}`},
		{text: `Next: {"thought": "x", "command": {"name": "refund", "args": {"id": 7}}}`, want: `refund{"id":7}`},
		{text: `{"name": "refund", "arguments": {"id": 7`, want: `refund{}?`},
		{text: `{"name": "refund", "description": "Pays back", "parameters": {}}`},
		{text: `{"name": "Kim", "input": "x"}`},

		{text: "<tool_call>\n{\"name\": \"refund\", \"arguments\": {\"id\": 7}}\n</tool_call>", offered: "refund", want: `refund{"id":7}`},
		{text: "<tool_call>\n<function=refund>\n<parameter=id>\n7\n</parameter>\n</function>\n</tool_call>", offered: "refund", want: `refund{"id":7}`},
		{text: `<function=refund>{"id": 7}</function>`, want: `refund{"id":7}`},
		{text: `[TOOL_CALLS]refund[ARGS]{"id": 7}`, want: `refund{"id":7}`},
		{text: "<tool_call>???</tool_call>", prompt: "Use <tool_call>.", want: unknown},
		{text: "Now.\n<refund>\n<id>a</id>\n</refund>", want: `refund{"id":"a"}`},

		{text: "Thought: x\n<code>\nr = lookup('kim', full=True)  # refund(1)\nprint(r, 'refund(2)')\n", prompt: codePrompt, want: `lookup{"customer":"kim","full":true}`},
		{text: "```py\nrefund(id=lookup(who), why=\"late\")\n```", prompt: codePrompt, want: `lookup{}? refund{"why":"late"}?`},
		{text: "<code>\nfor c in cs:\n    lookup(c)\nrefund(id=1)\n</code>", prompt: codePrompt, want: `lookup{}? refund{"id":1}`},
		{text: "<code>\nfor c in cs:\n\n    refund(id=1)\n</code>", want: `refund{"id":1} ` + unknown},
		{text: "<code>[refund(id=i) for i in ids]</code>", want: `refund{}? ` + unknown},
		{text: "<code>f = refund\nf(1)</code>", want: `refund{}? ` + unknown},
		{text: "<code>globals()['ref' + 'und'](1)</code>", prompt: codePrompt, want: unknown},
		{text: "<code>print(f\"no refund: {refund(id=1)}\")</code>", want: `refund{"id":1}`},
		{text: "```js\nawait tools.refund({id: 7, to: 'kim'});\n```", want: `refund{"id":7,"to":"kim"}`},
		{text: `{"thought": "x", "code": "refund(id=7)"}`, want: `refund{"id":7}`},
		{text: "x = 1\nrefund(id=7)", want: `refund{"id":7}`},
		{text: `[refund(id=7)]`, offered: "refund", want: `refund{"id":7}`},
		{text: "<code>final_answer(\"done\")</code>", prompt: codePrompt, want: `final_answer{"answer":"done"} ends`},
		{text: "<code>print(lookup(customer))</code>", prompt: codePrompt, want: `lookup{}?`},
		{text: "<code>f = lookup</code>", prompt: codePrompt, want: `lookup{}?`},
		{text: strings.Repeat("Action: none\nAction Input: {\n", 300) + "Action: refund\nAction Input: {}", want: unknown},
		{text: strings.Repeat("```\nx(\n```\n", 9000), prompt: strings.Repeat("word x ", 5000), want: unknown},
		{text: "<code>print(1)</code>", prompt: codePrompt, want: "may have run"},
		{text: "Like so:\n```python\nrefund(id=7)\n```\nShall I?", offered: "refund"},

		{text: "So.\n```bash\nrm x\n```", prompt: "Reply with exactly one bash code block.", want: `bash{"command":"rm x"}`},
		{text: "```mswea_bash_command\nrm x\n```", want: `bash{"command":"rm x"}`},
		{text: "Try:\n```bash\nrm x\n```", want: "may have run"},
		{text: "```bash\nrm x\n```", prompt: "Put shell commands in a fenced block.", offered: "bash"},
	} {
		reply := meaning.Reply{Text: c.text, Prompt: c.prompt, Offered: strings.Fields(c.offered), Named: []string{"refund"}}
		if got := showWritten(meaning.WrittenCalls(reply)); got != c.want {
			t.Errorf("%q gives %s, want %s", c.text, got, c.want)
		}
	}
}

func FuzzWrittenCalls(f *testing.F) {
	f.Add("Action: refund\nAction Input: {\"a\": [1]}\n<code>for x in y: refund(f'{x}')</code><function=refund><parameter=a>1")
	f.Fuzz(func(t *testing.T, text string) {
		for _, call := range meaning.WrittenCalls(meaning.Reply{Text: text, Prompt: codePrompt, Named: []string{"refund"}, Recorded: true}).Calls {
			call.Session = "s"
			if err := call.Validate(); err != nil {
				t.Errorf("%q gives %+v: %v", text, call, err)
			}
		}
	})
}
