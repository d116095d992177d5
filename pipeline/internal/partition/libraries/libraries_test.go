package libraries_test

import (
	"slices"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

func start(t *testing.T, semantics int, known ...*monitor.Library) *libraries.InForce {
	stored := libraries.Stored{Activation: protocol.Activation{Revision: 1, Library: known[0].Digest()}}
	inForce, err := libraries.New(stored, semantics, func(digest string) (*monitor.Library, error) {
		if i := slices.IndexFunc(known, func(l *monitor.Library) bool { return l.Digest() == digest }); i >= 0 {
			return known[i], nil
		}
		return nil, protocol.ErrBadLibrary
	})
	if err != nil {
		t.Fatal(err)
	}
	return inForce
}

func TestALibraryComesIntoForceOnlyOnceItsSemanticsHas(t *testing.T) {
	plain, across := parttest.Library(t), parttest.Library(t, "{id: one, across: user, guarantee: G(Cnt(pay) <= 1)}")
	inForce := start(t, 1, plain, across)

	outcome, err := inForce.Activate(protocol.Activation{Revision: 2, Library: across.Digest()})
	if err != nil || outcome.Reason != "rejected" || inForce.Library().Digest() != plain.Digest() || inForce.Has(libraries.Users) {
		t.Fatalf("under semantics 1: %+v, %v", outcome, err)
	}
	if err := inForce.Raise(2); err != nil || !inForce.Has(libraries.Users) || inForce.Stored().RaisedUnder != plain.Digest() {
		t.Fatalf("after the raise: %+v, %v", inForce.Stored(), err)
	}
	outcome, err = inForce.Activate(protocol.Activation{Revision: 3, Library: across.Digest()})
	if err != nil || outcome.Previous != plain.Digest() || !inForce.Shares() || inForce.Settings().Idle == 0 {
		t.Fatalf("under semantics 2: %+v, %v", outcome, err)
	}
	if outcome, err := inForce.Activate(protocol.Activation{Revision: 2, Library: plain.Digest()}); outcome != nil || err != nil || !inForce.Shares() {
		t.Errorf("an older activation gave %+v, %v", outcome, err)
	}
}

func TestWhatCannotBeFollowedIsFatal(t *testing.T) {
	inForce := start(t, journal.Semantics, parttest.Library(t))
	_, fetched := inForce.ByDigest("sha256:gone")
	_, activated := inForce.Activate(protocol.Activation{Revision: 2, Library: "sha256:later"})
	for _, err := range []error{fetched, activated, inForce.Raise(journal.Semantics + 1)} {
		if !fault.IsFatal(err) {
			t.Errorf("got %v", err)
		}
	}
}
