// Package libraryfile loads libraries from disk.
package libraryfile

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/proviso-agents/proviso/contracts"
	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

const packPrefix = "proviso:"

// Load compiles a library: a file, a folder of .yaml files, or a pack such as proviso:shell.
func Load(path string) (*monitor.Library, error) {
	name, read, err := open(path)
	if err != nil {
		return nil, err
	}
	return monitor.Load(name, read)
}

// LoadChecked is Load for a library that is about to be enforced: it also refuses a proven conflict.
func LoadChecked(path string) (*monitor.Library, error) {
	l, err := Load(path)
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

// readPack returns the text of a pack such as proviso:shell.
func readPack(name string) ([]byte, error) {
	text, err := contracts.Packs.ReadFile(strings.TrimPrefix(name, packPrefix) + ".yaml")
	if err == nil {
		return text, nil
	}
	packs, _ := fs.Glob(contracts.Packs, "*.yaml") // The pattern is valid.
	for i := range packs {
		packs[i] = strings.TrimSuffix(packs[i], ".yaml")
	}
	pack := strings.TrimPrefix(name, packPrefix)
	return nil, fmt.Errorf("there is no pack %q%s", pack, suggest.Hint(pack, packs))
}

// open returns a root file's name and the function that reads it and its
// includes. A folder gets a root that only includes.
func open(path string) (name string, read func(string) ([]byte, error), err error) {
	var includes []string
	switch info, err := os.Stat(path); {
	case path == "":
		return "", nil, fmt.Errorf("no library is named; give one with --library, or write one with %q", "proviso init")
	case strings.HasPrefix(path, packPrefix):
		return path, readPack, nil
	case err != nil:
		return "", nil, fmt.Errorf("cannot read the library: %w", err)
	case !info.IsDir():
		return path, os.ReadFile, nil
	default:
		if includes, err = yamlFiles(path); err != nil {
			return "", nil, err
		}
		name = filepath.Join(path, "*.yaml")
	}
	root, err := json.Marshal(map[string]any{"include": includes})
	return name, func(file string) ([]byte, error) {
		if file == name {
			return root, nil
		}
		return os.ReadFile(file)
	}, err
}

func yamlFiles(folder string) (names []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("cannot read the library: %w", err)
	}
	for _, entry := range entries {
		// Editors' lock files and Kubernetes' ..data links start with a dot.
		if name, ext := entry.Name(), strings.ToLower(filepath.Ext(entry.Name())); name[0] != '.' && (ext == ".yaml" || ext == ".yml") {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil, fmt.Errorf("the folder %s holds no .yaml file; name a library file, or a folder of them", folder)
	}
	return names, nil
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
