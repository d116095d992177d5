// Package libraryfile finds the files of a library on disk.
package libraryfile

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const packPrefix = "proviso:"

// Reader returns the text of one of a library's files.
type Reader = func(path string) ([]byte, error)

// Load compiles a library: a file, a folder of .yaml files, or a pack such as
// proviso:shell. Compile is monitor.Load, which lies above this package.
func Load[Library any](path string, compile func(name string, read Reader) (*Library, error)) (*Library, error) {
	name, read, err := Open(path)
	if err != nil {
		return nil, err
	}
	return compile(name, read)
}

// Open returns a root file's name and the function that reads it and its
// includes. A folder gets a root that only includes. A pack gets no function,
// since the compiler holds the packs.
func Open(path string) (name string, read Reader, err error) {
	var includes []string
	switch info, err := os.Stat(path); {
	case path == "":
		return "", nil, fmt.Errorf("no library is named; give one with --library, or write one with %q", "proviso init")
	case strings.HasPrefix(path, packPrefix):
		return path, nil, nil
	case err != nil:
		return "", nil, fmt.Errorf("cannot read the library: %w", err)
	case !info.IsDir():
		return path, os.ReadFile, nil
	default:
		includes, err = yamlFiles(path)
		if err != nil {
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
