package supervisor

import (
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/pipeline/internal/lease"
)

func connectToNewNATS(t *testing.T) *nats.Conn {
	bus, err := server.NewServer(&server.Options{JetStream: true, StoreDir: t.TempDir(), JetStreamMaxStore: 1 << 40, DontListen: true, NoSigs: true})
	if err != nil {
		t.Fatal(err)
	}
	bus.Start()
	t.Cleanup(bus.Shutdown)
	bus.ReadyForConnections(time.Minute)
	conn, _ := nats.Connect("", nats.InProcessServer(bus))
	t.Cleanup(conn.Close)
	return conn
}

// A dead owner's place in the fleet expires just before its leases do.
func TestAStandbyGoesOnWhileItsDeadOwnersLeaseRunsOut(t *testing.T) {
	js, _ := jetstream.New(connectToNewNATS(t))
	member, err := lease.Join(t.Context(), js, "standby", 1, 1, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := js.Publish(t.Context(), "$KV."+lease.Bucket+".lease.0", []byte("dead")); err != nil {
		t.Fatal(err)
	}
	standing := &tenure{stop: func() { t.Error("the standby was stopped, though no one else can answer") }}
	s := &Supervisor{member: member, tenures: map[int]*tenure{0: standing}}
	s.config.Storage.Partitions = 1

	surplus, err := member.Round(t.Context())
	if s.adjust(surplus); err != nil || member.Holds(0) || standing.leads.Load() {
		t.Errorf("it took a lease that has not expired, or failed: %v", err)
	}
}
