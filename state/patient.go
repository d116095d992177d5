package state

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// waitingForRoom counts the writes that wait.
var waitingForRoom atomic.Int64

// DiskFull reports that some store in this process is waiting for room on its disk.
func DiskFull() bool { return waitingForRoom.Load() > 0 }

// patiently repeats an operation for as long as the disk is full. Pebble would end the process.
func patiently(operation func() error) error {
	isFull := func(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
	err := operation()
	if !isFull(err) {
		return err
	}
	if waitingForRoom.Add(1) == 1 {
		slog.Error("the disk is full; checkpoints, and the decisions behind them, wait for room", "error", err)
	}
	defer waitingForRoom.Add(-1)
	for ; isFull(err); err = operation() {
		time.Sleep(100 * time.Millisecond)
	}
	return err
}

type patientFS struct{ vfs.FS }

func (fs patientFS) Unwrap() vfs.FS { return fs.FS }

func openPatiently(open func() (vfs.File, error)) (file vfs.File, err error) {
	if err := patiently(func() error { file, err = open(); return err }); err != nil {
		return nil, err
	}
	return patientFile{file}, nil
}

func (fs patientFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return openPatiently(func() (vfs.File, error) { return fs.FS.Create(name, category) })
}

func (fs patientFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return openPatiently(func() (vfs.File, error) { return fs.FS.ReuseForWrite(old, name, category) })
}

func (fs patientFS) Rename(old, name string) error {
	return patiently(func() error { return fs.FS.Rename(old, name) })
}

type patientFile struct{ vfs.File }

func (f patientFile) Write(data []byte) (written int, err error) {
	err = patiently(func() error {
		n, err := f.File.Write(data[written:])
		written += n
		return err
	})
	return written, err
}

// Preallocate is only a hint, and the write that follows it can wait.
func (f patientFile) Preallocate(offset, length int64) error {
	_ = f.File.Preallocate(offset, length)
	return nil
}

// A sync that is repeated may leave a hole. Checksums find that, and the state is then rebuilt from the log.
func (f patientFile) Sync() error     { return patiently(f.File.Sync) }
func (f patientFile) SyncData() error { return patiently(f.File.SyncData) }
