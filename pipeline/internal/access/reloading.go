package access

import (
	"os"
	"slices"
	"sync"
	"time"
)

const reloadEvery = 250 * time.Millisecond

// reloading holds a value read from files, and reads it again when they change.
type reloading[T any] struct {
	paths []string
	read  func() (T, error)

	mu      sync.Mutex
	checked time.Time
	seen    []os.FileInfo
	value   T
	err     error
}

// get returns the last value that could be read, and the error of the last attempt.
func (r *reloading[T]) get() (T, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.checked) < reloadEvery {
		return r.value, r.err
	}
	r.checked = time.Now()
	present := make([]os.FileInfo, len(r.paths))
	for i, path := range r.paths {
		present[i], _ = os.Stat(path) // read reports a missing file
	}
	if r.err != nil || !slices.EqualFunc(present, r.seen, unchanged) {
		var value T
		value, r.err = r.read()
		if r.err == nil {
			r.value, r.seen = value, present
		}
	}
	return r.value, r.err
}

func unchanged(a, b os.FileInfo) bool {
	return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size()
}
