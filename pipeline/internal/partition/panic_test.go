package partition

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/schemas"
)

func TestAPanicSetsOneRecordAsideAndPassesNothing(t *testing.T) {
	r := newRig(t)
	r.inForce, _ = libraries.New(r.inForce.Stored(), journal.Semantics, func(digest string) (*monitor.Library, error) {
		if digest != first {
			panic("out of order")
		}
		return fetchLibrary(digest)
	})

	if answer := r.switchTo(1, stricter); answer.Status != http.StatusInternalServerError || !bytes.Contains(answer.Body, []byte("out of order")) {
		t.Errorf("got %d %s", answer.Status, answer.Body)
	}
	r.expect(schemas.Block, call("refund", "{}"))
	if r.Status().SetAside != 1 || r.count(schemas.OutcomeSetAside, "") != 1 {
		t.Errorf("got %+v", r.Status())
	}
}
