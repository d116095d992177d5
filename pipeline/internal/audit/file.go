package audit

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gofrs/flock"
)

// file appends to a JSON Lines file. What the file holds, not the saved
// position, says what was written, so a crash between the two repeats nothing.
// A full file is renamed with the next number: audit.jsonl.000001 is the oldest.
type file struct {
	path     string
	maxBytes int64
	keep     int
	lock     *flock.Flock

	out *os.File
	// size is the length of the records that count as written. A crash or a failed write may have left more.
	size int64
	// device is a pipe or a terminal, which cannot be read back, synced or rotated.
	device bool
}

func newFile(config *Config, _ *tls.Config) (sink, error) {
	f := &file{path: config.File, maxBytes: config.FileMiB << 20, keep: config.FileKeep}
	if err := f.claim(); err != nil {
		return nil, errors.Join(fmt.Errorf("--audit-file: %w", err), f.close())
	}
	return f, nil
}

func (f *file) claim() (err error) {
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		f.device = true
		f.out, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
		return err
	}
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	f.lock = flock.New(filepath.Join(filepath.Dir(f.path), "."+filepath.Base(f.path)+".lock"))
	if locked, err := f.lock.TryLock(); err != nil {
		return err
	} else if !locked {
		return fmt.Errorf("another Proviso is writing %s", f.path)
	}
	return f.open()
}

// open opens the file at the path. The part of a line that a crash left stays, to be completed.
func (f *file) open() error {
	out, err := os.OpenFile(f.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	size, err := wholeLines(out)
	if err == nil {
		size, err = endWholeRecord(out, size)
	}
	if err != nil {
		return errors.Join(err, out.Close())
	}
	if f.out != nil {
		_ = f.out.Close() // All that counts in it was synced.
	}
	f.out, f.size = out, size
	if folder, err := os.Open(filepath.Dir(f.path)); err == nil {
		_, _ = folder.Sync(), folder.Close() // Not every system can sync a folder.
	}
	return nil
}

// endWholeRecord gives its line break to a last record that lacks only that.
func endWholeRecord(out *os.File, size int64) (int64, error) {
	rest, err := io.ReadAll(io.NewSectionReader(out, size, 2*maxRecordBytes))
	if _, unreadable := readRecord(rest); err != nil || unreadable != nil {
		return size, err
	}
	_, err = out.WriteString("\n")
	return size + int64(len(rest)) + 1, err
}

// wholeLines returns the length of an audit file up to its last line break.
func wholeLines(in *os.File) (int64, error) {
	info, err := in.Stat()
	if err != nil {
		return 0, err
	}
	buffer := make([]byte, 64<<10)
	start := buffer[:min(info.Size(), int64(len(recordStart)))]
	if _, err := in.ReadAt(start, 0); err != nil {
		return 0, err
	}
	if !strings.HasPrefix(recordStart, string(bytes.TrimRight(start, "\x00"))) {
		return 0, fmt.Errorf("%s holds something other than audit records; name a new file", in.Name())
	}
	for end := info.Size(); end > 0; {
		block := buffer[:min(end, int64(len(buffer)))]
		end -= int64(len(block))
		if _, err := in.ReadAt(block, end); err != nil {
			return 0, err
		}
		if at := bytes.LastIndexByte(block, '\n'); at >= 0 {
			return end + int64(at) + 1, nil
		}
	}
	return 0, nil
}

func (f *file) close() (err error) {
	if f.out != nil {
		err = f.out.Close()
	}
	if f.lock != nil {
		err = errors.Join(err, f.lock.Unlock())
	}
	return err
}

// correct moves a position to what the files hold.
func (f *file) correct(at *position) error {
	if f.device {
		return nil
	}
	rotated, err := rotations(f.path)
	if err != nil {
		return err
	}
	for _, path := range append(rotated[max(0, len(rotated)-1):], f.path) {
		last := map[int]uint64{}
		if err := eachLine(path, func(_ int, line []byte) {
			if r, err := readRecord(line); err == nil && r.Trail == at.Trail {
				last[r.Partition] = max(last[r.Partition], r.Number)
			}
		}); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
		for partition, number := range last {
			if saved := at.Numbers[partition]; number > saved {
				at.Numbers[partition], at.Delivered = number, at.Delivered+number-saved
			} else if number < saved && path == f.path {
				slog.Warn("the audit file has lost its end; writing that again", "file", path, "partition", partition, "records", saved-number)
				at.Numbers[partition], at.Sequence = number, 0
			}
		}
	}
	return nil
}

func (f *file) send(_ context.Context, records []record) (receipt, error) {
	var text []byte
	for _, r := range records {
		text = append(append(text, r.line...), '\n')
	}
	if f.device {
		_, err := f.out.Write(text)
		return receipt{}, err
	}
	if err := f.prepare(int64(len(text))); err != nil {
		return receipt{}, err
	}
	begun, err := f.begun(text)
	if err == nil {
		_, err = f.out.Write(text[begun:])
	}
	if err != nil {
		return receipt{}, err
	}
	if err := f.out.Sync(); err != nil {
		return receipt{}, errors.Join(err, os.Truncate(f.path, f.size)) // What a failed sync leaves cannot be trusted.
	}
	f.size += int64(len(text))
	return receipt{}, nil
}

// begun returns how much of the text a write that was cut short has left in the file. Records come
// again in the same order and bytes, so a reader that tails the file sees the torn line become whole.
func (f *file) begun(text []byte) (int, error) {
	left, err := io.ReadAll(io.NewSectionReader(f.out, f.size, int64(len(text))+1))
	if err != nil || bytes.HasPrefix(text, left) {
		return len(left), err
	}
	slog.Warn("removing a torn line that is not the start of the next audit record", "file", f.path)
	return 0, os.Truncate(f.path, f.size)
}

// prepare makes sure that the open file is the one at the path, whole, and has room.
func (f *file) prepare(more int64) error {
	own, err := f.out.Stat()
	if err != nil {
		return err
	}
	if named, err := os.Stat(f.path); err != nil || !os.SameFile(own, named) || named.Size() < f.size {
		return f.open() // Something else has rotated it.
	}
	if f.size == 0 || own.Size() > f.size || f.size+more <= f.maxBytes {
		return nil
	}
	return f.rotate()
}

func (f *file) rotate() error {
	rotated, err := rotations(f.path)
	if err != nil {
		return err
	}
	next := 1
	if len(rotated) > 0 {
		next = rotationNumber(f.path, rotated[len(rotated)-1]) + 1
	}
	if err := os.Rename(f.path, fmt.Sprintf("%s.%06d", f.path, next)); err != nil {
		return err
	}
	for ; f.keep > 0 && len(rotated) >= f.keep; rotated = rotated[1:] {
		if err := os.Remove(rotated[0]); err != nil {
			slog.Warn("cannot delete an old audit file", "error", err)
		}
	}
	return f.open()
}

// rotationNumber returns 0 for a file that is not a rotation of path.
func rotationNumber(path, other string) int {
	digits, ok := strings.CutPrefix(filepath.Base(other), filepath.Base(path)+".")
	if number, err := strconv.Atoi(digits); ok && err == nil && len(digits) >= 6 {
		return number
	}
	return 0
}

// rotations lists the files that path was rotated to, oldest first.
func rotations(path string) (paths []string, _ error) {
	entries, err := os.ReadDir(filepath.Dir(path))
	for _, entry := range entries {
		if rotationNumber(path, entry.Name()) > 0 {
			paths = append(paths, filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
	slices.SortFunc(paths, func(a, b string) int { return rotationNumber(path, a) - rotationNumber(path, b) })
	return paths, err
}

// eachLine visits the lines of a file, numbered from 1. It cuts one that is too long to be a record.
func eachLine(path string, visit func(number int, line []byte)) error {
	in, err := os.Open(path)
	if err != nil {
		return err
	}
	defer in.Close()
	lines := bufio.NewReaderSize(in, 2*maxRecordBytes)
	for number := 1; ; number++ {
		line, more, err := lines.ReadLine()
		if err == nil {
			visit(number, line)
		}
		for more && err == nil {
			_, more, err = lines.ReadLine()
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
