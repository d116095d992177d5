package librarycheck

import (
	"crypto/sha256"
	"fmt"
	"os"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor"
)

// Watch notices when a library, or a file that it includes, changes. It
// compares contents, which also works where files are swapped by renaming or
// by a link, as editors and Kubernetes do.
type Watch struct {
	path  string
	files []string
	// loaded is the sum of the files at the last load, and seen at the last look.
	loaded, seen string
}

// NewWatch returns a watch that starts with its first [Watch.Load].
func NewWatch(path string) *Watch { return &Watch{path: path} }

// Load is [Load], and notes what the library was made of even if it fails.
func (w *Watch) Load() (*monitor.Library, error) {
	if info, err := os.Stat(w.path); err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		return Load(w.path) // A pipe can be read only once.
	}
	if name, read, err := libraryfile.Open(w.path); err == nil && read != nil {
		w.files = nil
		_, _ = monitor.Load(name, func(file string) ([]byte, error) { // Only to learn the files.
			w.files = append(w.files, file)
			return read(file)
		})
	}
	w.loaded = w.sum()
	return Load(w.path)
}

// Changed reports whether the files differ from the last load and are as they
// were at the last call. Half of a library that is being written may well load.
func (w *Watch) Changed() bool {
	if w.loaded == "" {
		return false
	}
	before := w.seen
	w.seen = w.sum()
	return w.seen != w.loaded && w.seen == before
}

func (w *Watch) sum() string {
	_, read, err := libraryfile.Open(w.path)
	if err != nil {
		return err.Error()
	}
	hash := sha256.New()
	for _, file := range w.files {
		content, err := read(file)
		_, _ = fmt.Fprintf(hash, "%d %v %s", len(content), err, content) // A hash takes every write.
	}
	return string(hash.Sum(nil))
}
