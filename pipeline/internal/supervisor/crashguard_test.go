package supervisor

import (
	"testing"

	"github.com/proviso-agents/proviso/internal/journal/journaltest"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// crashAt plays a process that replays one message of three steps, and dies at a step unless that is skipped.
func crashAt(t *testing.T, s *Supervisor, fatal int) (survived bool) {
	l, err := s.openCrashGuard(t.Context(), storage.SnapshotStore{JS: s.js}, state.Position{})
	if err != nil {
		t.Fatal(err)
	}
	defer l.file.Close()
	for step := range 3 {
		if skipped := l.skips(state.Position{Sequence: 7, Time: 70}, step); skipped != (step == fatal) {
			if skipped {
				t.Fatalf("step %d was skipped", step)
			}
			return false
		}
	}
	l.survived(7)
	return true
}

func TestAStepThatKeepsEndingTheProcessIsQuarantinedForAll(t *testing.T) {
	conn := journaltest.Connect(t)
	var supervisors [2]*Supervisor
	for i := range supervisors {
		var err error
		supervisors[i], err = New(t.Context(), conn, Config{Data: t.TempDir(), Storage: storage.Config{Partitions: 1}})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = supervisors[i].drain() }()
	}

	// Being killed now and then, at no step in particular, quarantines nothing.
	for range 5 {
		if !crashAt(t, supervisors[0], -1) {
			t.Fatal("a harmless message was not survived")
		}
	}
	crashes := 0
	for ; !crashAt(t, supervisors[0], 1) && crashes < 10; crashes++ {
	}
	if crashes > triesBeforeQuarantine || crashes < 2 || !crashAt(t, supervisors[1], 1) {
		t.Fatalf("the first crashed %d times, or the second crashed too", crashes)
	}
}
