package supervisor

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// folder is a supervisor's data: its name, and a checkpoint for each partition that it has owned.
type folder struct {
	path string
	name string
	lock io.Closer
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

// Lock creates a folder and keeps other processes out of it until the result is closed.
func Lock(path string) (io.Closer, error) {
	if path == "" {
		return nil, errors.New("--data must name a folder")
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("--data: %w", err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(path, "lock"))
	if err != nil {
		return nil, fmt.Errorf("cannot lock %s; if another Proviso is using it, give this one its own --data: %w", path, err)
	}
	return lock, nil
}

func openFolder(path string) (*folder, error) {
	lock, err := Lock(path)
	if err != nil {
		return nil, err
	}
	file := filepath.Join(path, "name")
	saved, _ := os.ReadFile(file) // Without its name a supervisor only waits for its old leases to expire.
	f := &folder{path: path, name: string(saved), lock: lock}
	if f.name == "" || notInName.MatchString(f.name) {
		host, _ := os.Hostname() // It only makes the name easier to recognise.
		f.name = notInName.ReplaceAllString(host, "-") + "-" + strings.ToLower(rand.Text()[:6])
		if err := os.WriteFile(file, []byte(f.name), 0o600); err != nil {
			return nil, errors.Join(err, lock.Close())
		}
	}
	return f, nil
}

func (f *folder) checkpoint(partition int) string {
	return filepath.Join(f.path, "partition-"+strconv.Itoa(partition))
}
