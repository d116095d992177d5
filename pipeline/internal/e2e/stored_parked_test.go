//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// An event is parked while its session waits for a shared trace, or for a large result to be read.
// The two kinds are kept to a partition each, so that a partition's count of parked sessions tells the kind.
const (
	bookingPartition = 0
	largePartition   = 1
)

// bookings is how many users book one flight at the stop. Every second user has booked before, and is refused.
// The rest leave one seat under tenant-bookings, so no answer depends on the order.
const bookings = 24

var largeParkedSession = storedSessionIn(largePartition, "parked-large")

// unanswered is the events that were under way when the release stopped.
type unanswered struct {
	// Bookings holds each booking under its session.
	Bookings map[string]string
	Large    string
}

func storedSessionIn(partition int, prefix string) string {
	for n := 0; ; n++ {
		if session := fmt.Sprintf("%s-%d", prefix, n); journal.Partition("", session, storedPartitions) == partition {
			return session
		}
	}
}

func bookingSession(n int) string {
	return storedSessionIn(bookingPartition, fmt.Sprint("parked-booking-", n))
}

func booking(n int, flight string) string {
	return fmt.Sprintf(`"user":"traveller-%d","agent":"travel-agent",`, n) + call("book", fmt.Sprintf(`{"flight":%q}`, flight))
}

// prepareToPark sends what comes before the events that will be parked.
func (run *folderRun) prepareToPark(t *testing.T) {
	run.visit(t, largeParkedSession).passes(call("read_page", `{}`))
	for n := 1; n < bookings; n += 2 {
		run.visit(t, fmt.Sprint("earlier-booking-", n)).passes(booking(n, "earlier"))
	}
}

// natsWithMuteSupervisor lets the user "supervisor" read the log and not write it.
// Its messages to shared traces and its ticks then stay unsent, so that what it parks stays parked.
const natsWithMuteSupervisor = `
listen: %q
jetstream {store_dir: %q}
authorization {users: [
  {user: ingest, password: recording}
  {user: supervisor, password: recording, permissions: {publish: {deny: "proviso.log.>"}}}
]}`

// parkEvents runs the released ingest and supervisor on the folder, and ends them by the signal with events of both kinds parked.
func (f storedFolder) parkEvents(t *testing.T, signal syscall.Signal) unanswered {
	natsAddress, address := freeAddress(), freeAddress()
	config := writeFile(t, t.TempDir()+"/nats.conf", fmt.Sprintf(natsWithMuteSupervisor, natsAddress, f.path("data/nats")))
	as := func(user string) string { return "nats://" + user + ":recording@" + natsAddress }
	nats := newProcess(t, "nats-server", "--config", config).start()
	supervisor := newProcess(t, releasedProgram("supervisor"), append(f.supervisorFlags(),
		"--nats", as("supervisor"), "--data", f.path("data/supervisor"), "--partitions", fmt.Sprint(storedPartitions))...).start()
	ingest := newProcess(t, releasedProgram("ingest"), "--nats", as("ingest"), "--listen", address, "--tokens", f.path("tokens.json"), "--gate-timeout", "2s").start()
	gate := api{"http://" + address, f.bearer(t, "operator")}
	gate.awaitReady(t)

	sent := unanswered{Bookings: map[string]string{}, Large: event(largeParkedSession, largePage(300<<10))}
	for n := range bookings {
		sent.Bookings[bookingSession(n)] = event(bookingSession(n), booking(n, "last"))
	}
	var requests sync.WaitGroup
	for _, event := range append(slices.Collect(maps.Values(sent.Bookings)), sent.Large) {
		requests.Go(func() { gate.do("POST", "/v1/events", event) }) // Those that are parked get a 503.
	}
	requests.Wait()
	eventually(t, "both partitions have parked sessions", func() bool { return slices.Min(gate.parkedSessions(t)) > 0 })

	for _, p := range []*process{ingest, supervisor, nats} {
		p.stop(signal)
	}
	return sent
}

// parkedSessions gives each partition's count.
func (a api) parkedSessions(t *testing.T) (counts []int) {
	for _, partition := range fetch[struct{ Partitions []struct{ Parked int } }](t, a, "GET", "/v1/status", "").Partitions {
		counts = append(counts, partition.Parked)
	}
	return counts
}

// hasBothKindsParked reads the counts that the checkpoints keep under the key "z".
func (f storedFolder) hasBothKindsParked(t *testing.T) bool {
	var counts [storedPartitions]struct{ Parked int }
	for partition := range storedPartitions {
		f.readCheckpoint(t, partition, func(store *state.Store) { must(t, json.Unmarshal(store.Get([]byte("z")), &counts[partition])) })
	}
	return counts[bookingPartition].Parked > 0 && counts[largePartition].Parked > 0
}

func TestStoppedFoldersHaveParkedEvents(t *testing.T) {
	t.Parallel()
	for _, r := range releases {
		if r.semantics >= 2 && !r.unpackFolder(t, "stopped").hasBothKindsParked(t) {
			t.Errorf("the checkpoints of %s lack a session that waits for a shared trace, or one that waits for a large result", r.commit)
		}
	}
}

// expectParkedEventsDecided waits until the parked events are decided, unasked, and then retries them.
func (run *folderRun) expectParkedEventsDecided(t *testing.T) {
	var sent unanswered
	run.folder.readJSON(t, "unanswered.json", &sent)

	t.Run("parked-bookings", func(t *testing.T) {
		eventually(t, "no booking is parked", func() bool { return run.api.parkedSessions(t)[bookingPartition] == 0 })
		for n := range bookings {
			want := []schemas.Action{schemas.Pass, schemas.Block}[n%2]
			if got := run.visit(t, bookingSession(n)).send(sent.Bookings[bookingSession(n)]); got.Action != want {
				t.Errorf("booking %d: got %+v, want %s", n, got, want)
			}
		}

		// Exactly one seat is left if each booking that passed was counted once.
		run.visit(t, "last-seat").passes(booking(bookings, "last"))
		run.visit(t, "no-seat").refused(schemas.Block, "tenant-bookings", booking(bookings+1, "last"))
	})

	t.Run("parked-large", func(t *testing.T) {
		if run.folder.isFromTheFuture(t) {
			t.Skip("the result is decided at a timer, which this machine's clock has not reached")
		}
		eventually(t, "no large result is parked", func() bool { return run.api.parkedSessions(t)[largePartition] == 0 })
		v := run.visit(t, largeParkedSession)
		if got := v.send(sent.Large); got.Action != schemas.Pass {
			t.Errorf("got %+v, want a pass", got)
		}
		largeResultState.show(v)
	})
}
