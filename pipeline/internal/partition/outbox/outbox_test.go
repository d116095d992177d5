package outbox_test

import (
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/outbox"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
)

func TestRecordsAreSentUntilDeliveredAndTakenOnce(t *testing.T) {
	g := parttest.New(t)
	box, received := outbox.New(g.Store, g.Clock, 3), outbox.Received{}
	take := func(records []journal.Record) (bodies string) {
		for _, record := range records {
			fresh, err := received.Open(&record)
			if err != nil {
				t.Fatal(err)
			}
			if fresh {
				bodies += string(record.Body)
			}
		}
		return bodies
	}

	box.Post(journal.Record{Kind: journal.Moved, Key: "s", Body: []byte("a")})
	box.Post(journal.Record{Kind: journal.Moved, Key: "s", Body: []byte("b")})
	records, firstMark := box.Oldest()
	if got := take(records); got != "ab" || !box.HasNews() {
		t.Fatalf("took %q", got)
	}
	g.Clock.Advance(0)
	if box.HasNews() {
		t.Error("the next message has news")
	}

	// After a restart the first two are sent again.
	box = outbox.New(g.Store, g.Clock, 3)
	box.Post(journal.Record{Kind: journal.Moved, Key: "s", Body: []byte("c")})
	records, lastMark := box.Oldest()
	if got := take(records); len(records) != 3 || got != "c" {
		t.Fatalf("took %q of %d", got, len(records))
	}

	box.Delivered(firstMark)
	if left, _ := box.Oldest(); len(left) != 1 {
		t.Errorf("%d records are left", len(left))
	}
	box.Delivered(lastMark)
	if g.Kinds() != "" {
		t.Errorf("keys are left: %q", g.Kinds())
	}
}

func TestARecordWithoutAnEnvelopeIsAnError(t *testing.T) {
	if fresh, err := (outbox.Received{}).Open(&journal.Record{Body: []byte{1}}); fresh || err == nil {
		t.Errorf("got %v, %v", fresh, err)
	}
}
