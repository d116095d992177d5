package supervisor

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal/journaltest"
	"github.com/proviso-agents/proviso/pipeline/internal/lease"
)

// A dead owner's place in the fleet expires just before its leases do.
func TestAStandbyGoesOnWhileItsDeadOwnersLeaseRunsOut(t *testing.T) {
	js, _ := jetstream.New(journaltest.Connect(t))
	member, err := lease.Join(t.Context(), js, "standby", 1, 1, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := js.Publish(t.Context(), "$KV."+lease.Bucket+".lease.0", []byte("dead")); err != nil {
		t.Fatal(err)
	}
	standing := &assignment{stop: func() { t.Error("the standby was stopped, though no one else can answer") }}
	s := &Supervisor{member: member, assignments: map[int]*assignment{0: standing}}
	s.config.Storage.Partitions = 1

	surplus, err := member.Round(t.Context())
	s.adjust(surplus)
	if err != nil || member.Holds(0) || standing.leads.Load() {
		t.Errorf("it took a lease that has not expired, or failed: %v", err)
	}
}
