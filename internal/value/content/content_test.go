package content_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/value/content"
)

func TestStructured(t *testing.T) {
	for text, want := range map[string]string{
		`{"a": 12345678901234567890}`:                        `{"a":12345678901234567890}`,
		`(True, 200.0)`:                                      `[true,200.0]`,
		`{'a': [None, -1.5e-07], 2: "it's", 'b': '\xe9\\x'}`: `{"2":"it's","a":[null,-1.5e-07],"b":"é\\x"}`,
		"- id: 007\n  paid: true\n  n: 1.10":                 `[{"id":"007","n":1.10,"paid":true}]`,
		"plain words":                                        "",
		`{"a": 1, "a": 2}`:                                   "",
		`{'a': 1, 'a': 2}`:                                   "",
		"a: &a [*a]":                                         "",
		"[" + strings.Repeat("a,", 300_000) + "]":            "",
		"a: &a [" + strings.Repeat("x", 600_000) + "]\nb: [*a, *a]": "",
		"(-)":                                   "",
		"(f(1),)":                               "",
		strings.Repeat("(", 1<<20):              "",
		"(" + strings.Repeat("-", 1<<20) + "1)": "",
	} {
		value, ok := content.Structured(text)
		if got, _ := json.Marshal(value); ok != (want != "") || ok && string(got) != want {
			t.Errorf("%.60s: got %s, %v", text, got, ok)
		}
	}
}
