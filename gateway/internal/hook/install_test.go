package hook

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestInstallKeepsWhatIsThere(t *testing.T) {
	for _, host := range Hosts {
		t.Chdir(t.TempDir())
		event := host.eventOf(beforeTool)
		theirs := `{"model":"mine","hooks":{"` + event + `":[{"command":"lint"}]}}`
		if err := errors.Join(os.MkdirAll(filepath.Dir(host.SettingsFile), 0o700), os.WriteFile(host.SettingsFile, []byte(theirs), 0o600)); err != nil {
			t.Fatal(err)
		}
		for _, server := range []string{"http://first", "http://second"} {
			var ours bytes.Buffer
			if err := errors.Join(host.WriteSettings(&ours, POSIX, []string{"proviso", "hook", host.Name, "--server", server}, time.Second), host.Install(ours.Bytes())); err != nil {
				t.Fatal(err)
			}
		}
		data, _ := os.ReadFile(host.SettingsFile)
		if text := string(data); strings.Contains(text, "first") || !strings.Contains(text, "second") || !strings.Contains(text, `"lint"`) || !strings.Contains(text, `"mine"`) {
			t.Errorf("%s: %s", host.Name, text)
		}
	}
}
