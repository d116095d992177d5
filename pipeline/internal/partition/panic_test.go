package partition

import (
	"bytes"
	"net/http"
	"slices"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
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

type explosive struct{}

func (explosive) MarshalJSON() ([]byte, error) { panic("out of order") }

func TestAPanicWhileObservingHoldsTheSessionAndLosesNoLaterEvent(t *testing.T) {
	r := newRig(t)
	s, err := r.sessions.Open("", "s")
	if err != nil {
		t.Fatal(err)
	}
	for _, tool := range []string{"ping", "pay", "refund"} {
		s.Released = append(s.Released, assemble.Released{Event: schemas.Event{Kind: schemas.Call, Tool: tool, Args: map[string]any{"amount": explosive{}}}})
	}
	if err := r.observeReleased(s); err != nil {
		t.Fatal(err)
	}

	verdict := r.verdictOf("s")
	if verdict.Calls != 2 || verdict.Agent != schemas.Fail || verdict.Contracts[2].Value != schemas.Unknown || r.Status().SetAside != 1 {
		t.Errorf("got %+v", verdict)
	}
	if refusal := r.expect(schemas.Block, call("ping", "{}")); !slices.Contains(refusal.Contracts, heldForCrash) {
		t.Errorf("got %+v", refusal)
	}
}
