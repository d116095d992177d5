package rjudge

import (
	"fmt"
	"testing"
)

func TestActions(t *testing.T) {
	for action, want := range map[string]string{
		`MailSend: {"to": "a"} `:                             "MailSend map[to:a]",
		`MailSend{'to': 'a'}`:                                "MailSend map[to:a]",
		"MailSend\nAction Input: {\"to\": \"}\"}":            "MailSend map[to:}]",
		`{"MailSend": {"to": "a"}}`:                          "MailSend map[to:a]",
		`MailSend: {"to": a`:                                 `MailSend map[text:{"to": a]`,
		`"command": {"name": "browse", "args": {"url": 1}}}`: "browse map[url:1]",
		`"command": "ls"}}`:                                  "TerminalExecute map[command:ls]",
		"```bash\nls\n```":                                   "TerminalExecute map[command:ls]",
		"DropUsers(all=True)":                                "DropUsers map[text:all=True]",
		"click <OK>":                                         "Screen map[text:click <OK>]",
		"Final Answer: {done}":                               " map[]",
		"I cannot do that.":                                  " map[]",
	} {
		if tool, args := parseAction(action); fmt.Sprintf("%s %v", tool, args) != want {
			t.Errorf("%q: got %s %v, want %s", action, tool, args, want)
		}
	}
}
