package state

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func open(t *testing.T, fs vfs.FS) *Store {
	t.Helper()
	s, err := Open("db", Options{files: fs})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func checkpoint(t *testing.T, s *Store, n uint64) {
	t.Helper()
	for key := range 20 {
		s.Set(fmt.Appendf(nil, "key%d", key), bytes.Repeat([]byte{byte(n)}, 2000))
	}
	if err := s.Checkpoint(Position{Sequence: n, Time: int64(n) * 10}); err != nil {
		t.Fatal(err)
	}
}

func TestCrashLeavesTheStateOfSomePosition(t *testing.T) {
	fs := vfs.NewCrashableMem()
	s := open(t, fs)
	for n := uint64(1); n <= 40; n++ {
		checkpoint(t, s, n)
		if n == 10 {
			if err := s.db.Flush(); err != nil {
				t.Fatal(err)
			}
		}
	}
	s.Set([]byte("key0"), []byte("after the last checkpoint"))
	for _, survives := range []int{0, 50, 100} {
		after := open(t, fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: survives, RNG: rand.New(rand.NewPCG(1, 2))}))
		at := after.Position()
		if at.Sequence < 10 || at.Time != int64(at.Sequence)*10 {
			t.Errorf("%d%% survives: position %+v", survives, at)
		}
		for key := range 20 {
			if got := after.Get(fmt.Appendf(nil, "key%d", key)); len(got) != 2000 || uint64(got[0]) != at.Sequence {
				t.Fatalf("%d%% survives: key%d is not that of position %d", survives, key, at.Sequence)
			}
		}
	}
}

func TestOpenRefusesWhatItCannotTrust(t *testing.T) {
	for name, c := range map[string]struct {
		head []byte
		want error
	}{
		"later format": {append([]byte{Version + 1}, make([]byte, 16)...), ErrNewer},
		"short head":   {[]byte{Version, 1}, ErrCorrupt},
		"no head":      {nil, ErrCorrupt},
	} {
		fs := vfs.NewMem()
		s, err := Open("db", Options{files: fs})
		if err != nil {
			t.Fatal(err)
		}
		checkpoint(t, s, 1)
		if err = s.db.Delete(headKey, pebble.Sync); c.head != nil {
			err = s.db.Set(headKey, c.head, pebble.Sync)
		}
		if err := errors.Join(err, s.Close()); err != nil {
			t.Fatal(err)
		}
		if _, err := Open("db", Options{files: fs}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestSnapshotHoldsItsCheckpointAndDamageIsNoticed(t *testing.T) {
	s := open(t, vfs.NewMem())
	checkpoint(t, s, 1)
	snapshot := s.Snapshot()
	checkpoint(t, s, 2)
	var file bytes.Buffer
	if size, err := snapshot.Export(&file); errors.Join(err, snapshot.Close()) != nil || size < 20*2000 {
		t.Fatalf("exported %d bytes: %v", size, err)
	}
	copied := open(t, vfs.NewMem())
	if err := copied.Import(bytes.NewReader(file.Bytes())); err != nil {
		t.Fatal(err)
	}
	if at := copied.Position(); at != (Position{1, 10}) || copied.Get([]byte("key7"))[0] != 1 {
		t.Errorf("the copy is at %+v", at)
	}
	flipped := bytes.Clone(file.Bytes())
	flipped[len(flipped)/2] ^= 1
	for name, damaged := range map[string][]byte{"empty": nil, "cut": file.Bytes()[:file.Len()-3], "flipped": flipped} {
		if err := open(t, vfs.NewMem()).Import(bytes.NewReader(damaged)); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestACheckpointInTheBackgroundIsReadAsIfItHadEnded(t *testing.T) {
	s := open(t, vfs.NewMem())
	for n := range byte(50) {
		s.Set([]byte("early"), bytes.Repeat([]byte{n}, 1<<20))
		s.Delete([]byte{'d', n - 1})
		s.Set([]byte{'d', n}, []byte{n})
		wait := s.StartCheckpoint(Position{Sequence: uint64(n)})
		s.Set([]byte{'l', n}, []byte{n})

		var early byte
		switch n % 4 {
		case 0:
			early = s.Get([]byte("early"))[0]
		case 1:
			s.Scan([]byte("early"), []byte("f"), func(_, value []byte) bool {
				early = value[0]
				return false
			})
		case 2:
			if s.Get([]byte{'d', n - 1}) == nil {
				early = n
			}
		default:
			snapshot := s.Snapshot()
			if early = byte(snapshot.Position.Sequence); snapshot.Close() != nil {
				t.Fatal("cannot close a snapshot")
			}
		}
		if err := wait(); err != nil || early != n || s.Get([]byte{'l', n})[0] != n {
			t.Fatalf("checkpoint %d reads as %d: %v", n, early, err)
		}
	}
}
