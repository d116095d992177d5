package state

import (
	"errors"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestAFullDiskIsWaitedOut(t *testing.T) {
	var full atomic.Bool
	files := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if full.Load() && (op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpCreate) {
			return syscall.ENOSPC
		}
		return nil
	}))
	store, err := Open("db", Options{files: files, MemTableBytes: 1 << 20})
	if err != nil {
		t.Fatal(err)
	}
	full.Store(true)
	done := make(chan error)
	go func() {
		for i := range 8 {
			store.Set([]byte{'k', byte(i)}, make([]byte, 1<<20))
			store.Fail(store.Checkpoint(Position{Sequence: uint64(1 + i)}))
		}
		done <- errors.Join(store.Err(), store.Close())
	}()
	for !DiskFull() {
		time.Sleep(time.Millisecond)
	}
	if full.Store(false); <-done != nil || DiskFull() {
		t.Fatal("the store did not recover")
	}

	if store, err = Open("db", Options{files: files}); err != nil || store.Position().Sequence != 8 || store.Close() != nil {
		t.Fatalf("got %v", err)
	}
}
