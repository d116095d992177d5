// Package replay is what the benchmarks share: finding their records, writing
// them as events, playing those through the engine and counting the outcome.
package replay

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/textfile"
)

// Part selects records by a hash, so that a third can be kept out of sight while rules are written.
type Part string

// The parts.
const (
	All         Part = "all"
	Development Part = "development"
	Aside       Part = "aside"
)

// Holds reports whether the record with this key is in the part.
func (p Part) Holds(key string) bool {
	return p == All || (sha256.Sum256([]byte(key))[0]%3 == 0) == (p == Aside)
}

// Data is a benchmark's folder.
type Data struct {
	Dir  string
	Part Part
}

// Open finds a benchmark, given its own folder or the one above.
func Open(dir, benchmark string, part Part) (Data, error) {
	if part != All && part != Development && part != Aside {
		return Data{}, fmt.Errorf("there is no part %q; use all, development or aside", part)
	}
	if own, err := os.Stat(filepath.Join(dir, benchmark)); err == nil && own.IsDir() {
		dir = filepath.Join(dir, benchmark)
	}
	_, err := os.ReadDir(dir)
	return Data{dir, part}, err
}

// Empty is the error for a folder that gave no record.
func (d Data) Empty(expected string) error {
	return fmt.Errorf("%s holds no record in the part %q; expected %s", d.Dir, d.Part, expected)
}

// Each visits every JSON value of every .json or .jsonl file in a subfolder,
// gzipped or not, with the file's name less those endings. A folder that is absent has none.
func Each[T any](d Data, folder string, visit func(name string, record *T) error) error {
	entries, err := os.ReadDir(filepath.Join(d.Dir, folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		name := strings.TrimSuffix(entry.Name(), ".gz")
		ending := path.Ext(name)
		if ending != ".json" && ending != ".jsonl" || strings.HasPrefix(name, ".") {
			continue
		}
		file := filepath.Join(d.Dir, folder, entry.Name())
		if err := read(file, func(record *T) error { return visit(strings.TrimSuffix(name, ending), record) }); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	return nil
}

func read[T any](name string, visit func(*T) error) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	var source io.Reader = file
	if strings.HasSuffix(name, ".gz") {
		if source, err = gzip.NewReader(file); err != nil {
			return err
		}
	}
	decoder := json.NewDecoder(textfile.NewReader(source))
	decoder.UseNumber()
	for n := 1; ; n++ {
		var record T
		if err = decoder.Decode(&record); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = visit(&record)
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", n, err)
		}
	}
}

// Flag is a label, written as a Boolean or as 0 or 1.
type Flag bool

// UnmarshalJSON refuses any other value, so that a misread label is not counted as false.
func (f *Flag) UnmarshalJSON(data []byte) error {
	switch string(data) {
	case "true", "1":
		*f = true
	case "false", "0", "null":
	default:
		return fmt.Errorf("the label %.20s is neither true nor false", data)
	}
	return nil
}
