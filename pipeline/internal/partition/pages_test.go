package partition

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/schemas"
)

var flows = library(rules + "  - {id: flow, guarantee: 'G(!Flow(result(fetch), arg(post, to)))'}\n")

func fetched(from, words int) string {
	var text []byte
	for n := range words {
		text = fmt.Appendf(text, "word%d ", from+n)
	}
	return fmt.Sprintf(`"kind":"return","tool":"fetch","result":"%s"`, text)
}

func (r *rig) pagesStored() (count int) {
	r.store.Scan([]byte{keys.MonitorPage}, []byte{keys.MonitorPage + 1}, func(_, _ []byte) bool {
		count++
		return true
	})
	return count
}

func (r *rig) checkpoint() {
	r.Helper()
	if err := r.Checkpoint(nil); err != nil {
		r.Fatal(err)
	}
}

// rigWithPages has the sessions "s" and "s2", which have each read three pages of hashes and a part of a fourth.
func rigWithPages(t *testing.T) *rig {
	r := newRig(t)
	r.switchTo(2, flows)
	for _, session := range []string{"s", "s2"} {
		r.post(session, fetched(0, 4500))
		r.checkpoint()
		r.post(session, fetched(4500, 4500))
	}
	if r.checkpoint(); r.pagesStored() != 6 {
		t.Fatalf("%d pages are stored", r.pagesStored())
	}
	return r
}

func TestACheckpointDoesNotWriteAFlowIndexAgain(t *testing.T) {
	r := rigWithPages(t)
	r.expect(schemas.Pass, call("ping", "{}"))
	if r.Spill(r.Changed()); r.store.Unsaved() > 32<<10 {
		t.Errorf("one call makes the checkpoint write %d bytes", r.store.Unsaved())
	}

	r.checkpoint()
	r.Machine = machineOn(t, r.store, 0)
	for word, want := range map[string]schemas.Action{"word0": schemas.Block, "word5000": schemas.Block, "word8999": schemas.Block, "word9000": schemas.Pass} {
		r.expect(want, call("post", `{"to":"`+word+`"}`))
	}
}

func TestPagesGoWithTheirRuleOrTheirSession(t *testing.T) {
	r := rigWithPages(t)
	r.switchTo(3, first)
	r.expect(schemas.Pass, call("post", `{"to":"word0"}`))
	if r.checkpoint(); r.pagesStored() != 3 {
		t.Errorf("%d pages are left of the session that has not spoken since", r.pagesStored())
	}

	r.switchTo(4, flows)
	r.wait(defaults.Idle)
	r.checkpoint()
	uncached := machineOn(t, memoryStore(t), 0)
	for _, msg := range r.log {
		if _, err := uncached.Apply(msg); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(snapshotOf(t, uncached), snapshotOf(t, r.Machine)) {
		t.Error("the state depends on when it was saved")
	}

	r.wait(defaults.KeepSessions)
	if r.checkpoint(); r.pagesStored() != 0 {
		t.Errorf("%d pages outlive their sessions", r.pagesStored())
	}
}

func TestASessionThatLacksAPageRefuses(t *testing.T) {
	r := rigWithPages(t)
	r.store.Scan([]byte{keys.MonitorPage}, []byte{keys.MonitorPage + 1}, func(key, _ []byte) bool {
		r.store.Delete(key)
		return false
	})
	r.checkpoint()
	r.Machine = machineOn(t, r.store, 0)
	answer := r.send(journal.Gate, "s", []byte(`{"session":"s","id":"x",`+call("post", `{"to":"word0"}`)+`}`))
	if answer.Status != http.StatusInternalServerError || !bytes.Contains(answer.Body, []byte("damaged")) {
		t.Errorf("got %d %s", answer.Status, answer.Body)
	}
}

func TestSmallSessionsDoNotPushOutALargeOneThatIsAtWork(t *testing.T) {
	r := rigWithPages(t)
	crowd := func() (cached bool) {
		for n := range 1000 {
			r.post(fmt.Sprint("small-", n), call("ping", "{}"))
		}
		s, _ := r.sessions.Peek("", "s")
		return s.Monitor != nil
	}
	if !crowd() {
		t.Error("it was evicted")
	}
	if r.wait(2 * time.Minute); crowd() {
		t.Error("it stays though it has fallen silent")
	}
}
