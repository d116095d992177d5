//go:build unix

package e2e

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

var (
	longFaults = flag.Duration("faults.long", 0, "run random faults for this long, with the default lease, and time the recoveries")
	faultSeed  = flag.Uint64("faults.seed", 1, "seeds the traffic and the choice of faults")
)

const partitions = 4

type trial struct {
	*stack
	random *rand.Rand
	load   *load
	fleet  *fleet.Client
	links  *links
	// ingestOmitsUnread is set for an ingest of semantics 1, which does not count the spans that it could not read.
	ingestOmitsUnread bool
	// spansOmitFlags is set where spans are read by semantics 1 or 2, which cannot say that a success was assumed.
	spansOmitFlags bool
}

// The fleet is the one in deploy/compose.yaml, so this is also the test of that file.
func TestFleetLosesNothingUnderFaults(t *testing.T) {
	t.Parallel()
	environment := []string{"PROVISO_PARTITIONS=4", "PROVISO_SNAPSHOT_RECORDS=50", "PROVISO_REORDER_WINDOW=300ms", "PROVISO_SESSION_WAIT=5m"}
	if *longFaults == 0 {
		environment = append(environment, "PROVISO_LEASE=1s", "PROVISO_GATE_TIMEOUT=1s")
	} else {
		environment = append(environment, "PROVISO_KEEP_LOG=20s")
	}
	f := &trial{stack: newStack(t, sharedContracts, environment...), random: rand.New(rand.NewPCG(*faultSeed, 0))}
	f.links = newLinks(f.stack)
	for _, p := range f.services {
		p.start()
	}
	f.connect()
	f.awaitOwners(2)
	f.api("supervisor-1:8080").awaitReady(t)
	eventually(t, "the standbys are in the metrics", func() bool {
		_, scrape := f.api("supervisor-1:8080").do("GET", "/metrics", "")
		return strings.Contains(scrape, "\nproviso_partition_standbys{")
	})
	f.load = startLoad(f.stack, *faultSeed, 4)

	type fault struct {
		name  string
		cause func()
	}
	faults := []fault{
		{"kill a supervisor and wipe its disk", f.wipeSupervisor}, {"pause a supervisor", f.pauseSupervisor}, {"drain a supervisor", f.drainSupervisor},
		{"kill an ingest", f.killIngest}, {"kill the NATS leader", f.killLeader}, {"cut a NATS node from its peers", f.cutNode},
		{"restart everything", f.restartEverything},
	}
	for i, end := 0, time.Now().Add(*longFaults); i < len(faults) || time.Now().Before(end); i++ {
		next := faults[f.random.IntN(len(faults))]
		if i < len(faults) {
			next = faults[i]
		}
		f.load.awaitProgress()
		began := time.Now()
		next.cause()
		f.load.awaitProgress()
		t.Logf("%s: %.1f s", next.name, time.Since(began).Seconds())
		if *longFaults > 0 {
			f.load.pause(f.check)
		}
	}
	// Every check covers the whole history, so the quick form needs only this one.
	f.load.pause(f.check)
	expectReplayChangesNothing(t, "--nats", f.natsURL())
}

func (f *trial) natsURL() string {
	env := f.services["ingest"].env
	return strings.TrimPrefix(env[slices.IndexFunc(env, func(v string) bool { return strings.HasPrefix(v, "PROVISO_NATS=") })], "PROVISO_NATS=")
}

func (f *trial) connect() {
	conn, err := journal.Connection{URL: f.natsURL()}.Connect("test", nats.RetryOnFailedConnect(true))
	must(f.t, err)
	f.t.Cleanup(conn.Close)
	f.fleet, err = fleet.New(conn)
	must(f.t, err)
	f.t.Cleanup(f.fleet.Close)
}

// awaitOwners waits until the partitions are shared evenly by so many supervisors.
func (f *trial) awaitOwners(count int) {
	f.t.Helper()
	f.api("ingest:4318").awaitReady(f.t)
	eventually(f.t, "the partitions are balanced", func() bool {
		shares := map[string]int{}
		for _, status := range fetch[struct{ Partitions []protocol.Status }](f.t, f.api("ingest:4318"), "GET", "/v1/status", "").Partitions {
			shares[status.Owner]++
			if f.links != nil && status.Standby == "" {
				return false
			}
		}
		return shares[""] == 0 && slices.Equal(slices.Collect(maps.Values(shares)), slices.Repeat([]int{partitions / count}, count))
	})
}

func (f *trial) pick(names ...string) string { return names[f.random.IntN(len(names))] }

// without takes one of two working supervisors away, and waits until the other decides for every partition.
func (f *trial) without(signal syscall.Signal) (name string) {
	f.awaitOwners(2)
	name, began := f.pick("supervisor-1", "supervisor-2"), time.Now()
	if signal == syscall.SIGSTOP {
		f.services[name].signal(signal)
	} else if status := f.services[name].stop(signal); signal == syscall.SIGTERM && status != 0 {
		f.t.Errorf("a drained supervisor exited with %d", status)
	}
	f.load.awaitProgress()
	took := time.Since(began)
	f.t.Logf("gating resumed %.2f s after %q", took.Seconds(), signal)
	if *longFaults > 0 && took > 500*time.Millisecond {
		f.t.Error("that is more than 0.5 s")
	}
	return name
}

func (f *trial) wipeSupervisor() {
	name := f.without(syscall.SIGKILL)
	must(f.t, os.RemoveAll(f.volumes[name]))
	f.services[name].start()
}

func (f *trial) pauseSupervisor() { f.services[f.without(syscall.SIGSTOP)].signal(syscall.SIGCONT) }

func (f *trial) drainSupervisor() { f.services[f.without(syscall.SIGTERM)].start() }

func (f *trial) killIngest() {
	p := f.services[f.pick("ingest", "ingest-2")]
	p.stop(syscall.SIGKILL)
	f.load.awaitProgress()
	p.start()
}

func (f *trial) restartEverything() {
	for _, p := range f.services {
		p.signal(syscall.SIGKILL)
	}
	for _, p := range f.services {
		p.stop(0)
		p.start()
	}
}
