// Package librarycheck loads and checks a library that is about to be enforced.
package librarycheck

import (
	"fmt"
	"os"
	"strings"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

// Load compiles the library at path, and refuses one with a proven conflict.
func Load(path string) (*monitor.Library, error) {
	l, err := libraryfile.Load(path, monitor.Load)
	if err != nil {
		return nil, err
	}
	if err := Conflict(path, l); err != nil {
		return nil, err
	}
	return l, nil
}

// Conflict returns an error that explains the library's proven conflicts, or nil.
func Conflict(name string, l *monitor.Library) error {
	if report := analysis.Check(l, analysis.Options{ConflictsOnly: true}); report.Status == analysis.Conflicted {
		return fmt.Errorf("%s has a conflict, so every session would fail:\n%s\nRelax or remove a contract of each; proviso check shows more",
			name, strings.Join(report.Explanations, "\n"))
	}
	return nil
}

// Pitfalls returns the warnings of rules that mean less than they seem to. Tools, unless empty, is a file of the agent's tools.
func Pitfalls(l *monitor.Library, tools string) (warnings []string, err error) {
	options := analysis.Options{PitfallsOnly: true}
	if tools != "" {
		data, err := os.ReadFile(tools)
		if err == nil {
			data, err = textfile.Decode(data)
		}
		if err == nil {
			options.Tools, err = analysis.ParseTools(data)
		}
		if err != nil {
			return nil, fmt.Errorf("--tools: %w", err)
		}
	}
	for _, warning := range analysis.Check(l, options).Warnings {
		warnings = append(warnings, warning.Position+": "+warning.Message)
	}
	return warnings, nil
}
