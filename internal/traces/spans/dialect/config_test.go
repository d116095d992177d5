package dialect

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestConfigFile(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeffsession_keys: [a]\r\ndialects:\r\n- {name: x, tool: t}": "",
		"session_key: [a]":                "session_key",
		"dialects: [{name: x, args: in}]": "dialects[0].tool is required",
		"":                                "empty",
	} {
		path := filepath.Join(t.TempDir(), "spans.yaml")
		_ = os.WriteFile(path, []byte(text), 0o600)
		if _, err := (Options{ConfigFile: path}).Reader(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}
