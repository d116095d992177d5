// Package evaltest runs "proviso eval" within a test or a benchmark.
package evaltest

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/offline"
	"github.com/proviso-agents/proviso/schemas"
)

// SaveLibrary writes a library to a temporary file, and returns its path.
func SaveLibrary(t testing.TB, library *monitor.Library) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "library.yaml")
	if err := os.WriteFile(path, library.Source(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Run reports whether the command had a finding. It fails the test if the command could not do its job.
func Run(t testing.TB, stdin io.Reader, stdout io.Writer, args ...string) (found bool) {
	t.Helper()
	eval := offline.Command("eval")
	eval.SetArgs(args)
	eval.SetIn(stdin)
	eval.SetOut(stdout)
	eval.SilenceErrors, eval.SilenceUsage = true, true

	err := eval.ExecuteContext(t.Context())
	if err != nil && !errors.Is(err, cli.ErrFinding) {
		t.Fatal(err)
	}
	return err != nil
}

// OpenVerdicts grades the traces and leaves their sessions open, as a live pipeline has them.
func OpenVerdicts(t testing.TB, library *monitor.Library, traces io.Reader) (verdicts []schemas.Verdict) {
	t.Helper()
	var printed bytes.Buffer
	Run(t, traces, &printed, "--json", "--leave-open", "--library", SaveLibrary(t, library), "-")
	for line := range bytes.Lines(printed.Bytes()) {
		var verdict schemas.Verdict
		if err := json.Unmarshal(line, &verdict); err != nil {
			t.Fatal(err)
		}
		verdicts = append(verdicts, verdict)
	}
	return verdicts
}
