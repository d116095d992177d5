package monitor_test

import (
	"path/filepath"
	"testing"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

// The files in testdata/semantics are libraries with tests, so `proviso test` runs them too.
func TestSemantics(t *testing.T) {
	files, err := filepath.Glob("testdata/semantics/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			library, err := libraryfile.Load(file, monitor.Load)
			if err != nil {
				t.Fatal(err)
			}
			report := analysis.Test(library)
			for _, result := range report.Results {
				if result.Failure != "" {
					t.Errorf("%s, %s: %s", result.Contract, result.Name, result.Failure)
				}
			}
			if len(report.Unviolated) > 0 {
				t.Errorf("no case breaks %v", report.Unviolated)
			}
		})
	}
}
