//go:build unix

package e2e

import (
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

var releasedAgent = flag.String("released.agent", "", "the absolute path of testdata/agent, built against the released client")

const (
	upgradeAfter = 2 * time.Second
	oldIngest    = "ingest:4318"
	newIngest    = "ingest-2:4318"
)

// upgrade is the fleet of deploy/compose.yaml on its way from the released programs to this checkout's.
// The first ingest, the Collector and the Go client stay old throughout.
type upgrade struct {
	*trial
	from  release
	agent *process
	// samples are events from every step, which are retried at each later one.
	samples []exchange
}

func TestRollingUpgrade(t *testing.T) {
	if *releasedPrograms == "" || *releasedAgent == "" {
		t.Skip(`this needs the released programs; ".ci/run upgrade" builds them`)
	}
	u := startReleasedFleet(t, builtRelease(t))
	u.step("every supervisor is old")

	u.replace("supervisor-2")
	u.awaitOwners(2)
	u.step("one supervisor is old and one is new")
	for end := time.Now().Add(3 * upgradeAfter); time.Now().Before(end); u.load.awaitProgress() {
		if numbers := u.semantics(); slices.Max(numbers) > u.from.semantics {
			t.Fatalf("the semantics numbers are %v beside an old supervisor", numbers)
		}
	}

	// An old supervisor must be able to go on from whatever the new one stored.
	u.services["supervisor-2"].stop(syscall.SIGKILL)
	u.step("the new supervisor has died")
	u.services["supervisor-2"].start()
	u.awaitOwners(2)

	oldDisk := u.replace("supervisor-1")
	eventually(t, "the log has the latest semantics number", func() bool { return slices.Min(u.semantics()) == journal.Semantics })
	u.step("every supervisor is new")

	if u.from.semantics < journal.Semantics {
		u.expectOldSupervisorsDecideNothing(oldDisk)
		u.step("the new supervisors have started on empty disks, beside the old ones")
	} else {
		u.rollBack()
		u.step("the old supervisors have gone on from the new ones' disks")
	}

	u.collectAgentsDecisions()
	u.load.pause(u.check)
	expectReplayChangesNothing(t, "--nats", u.natsURL())
}

func startReleasedFleet(t *testing.T, from release) *upgrade {
	moreContracts, payers := "", 0
	if from.semantics >= 2 {
		moreContracts, payers = sharedContracts, 4
	}
	u := &upgrade{from: from, trial: &trial{ingestOmitsUnread: from.semantics < 2, spansOmitFlags: from.semantics < 3, stack: newStack(t, moreContracts,
		"PROVISO_PARTITIONS=4", "PROVISO_SNAPSHOT_RECORDS=50", "PROVISO_REORDER_WINDOW=300ms", "PROVISO_SESSION_WAIT=5m",
		"PROVISO_GATE_TIMEOUT=2s", "PROVISO_UPGRADE_AFTER="+upgradeAfter.String())}}
	must(t, buildPrograms())
	for name, p := range u.services {
		if name == "collector" { // Each release reads its own configuration.
			p.args = []string{"--config", releasedProgram("collector.yaml")}
		}
		if p.program != "nats-server" && name != "ingest-2" {
			p.program = releasedProgram(p.program)
		}
		p.start()
	}
	u.connect()
	u.awaitOwners(2)

	u.load = startLoad(u.stack, *faultSeed, payers)
	u.agent = newProcess(t, *releasedAgent, u.api(oldIngest).url, u.token, u.natsURL()).start()
	return u
}

// replace drains an old supervisor and starts a new one on its data. It returns a copy of what the old one left.
func (u *upgrade) replace(service string) (disk string) {
	disk = u.drain(service)
	u.services[service].program = "supervisor"
	u.services[service].start()
	return disk
}

// rollBack puts the old supervisors back, one at a time. That is open for as long as the semantics number has not risen.
func (u *upgrade) rollBack() {
	for _, service := range []string{"supervisor-1", "supervisor-2"} {
		u.drain(service)
		u.services[service].program = releasedProgram("supervisor")
		u.services[service].start()
		u.awaitOwners(2)
	}
}

// drain stops a supervisor, and returns a copy of its data.
func (u *upgrade) drain(service string) (disk string) {
	if status := u.services[service].stop(syscall.SIGTERM); status != 0 {
		u.t.Errorf("%s exited with %d", service, status)
	}
	disk = u.t.TempDir()
	must(u.t, os.CopyFS(disk, os.DirFS(u.volumes[service])))
	return disk
}

// step waits until every kind of caller is served, and retries the samples through both ingests.
func (u *upgrade) step(name string) {
	u.load.awaitProgress()
	decided := strings.Count(u.agent.output(), "\n")
	eventually(u.t, "the old client is answered both ways", func() bool { return strings.Count(u.agent.output(), "\n") > decided+2 })

	for partition := range partitions {
		for range 2 { // Over the steps, each session spends its budget and is then refused.
			u.sample(event(sessionIn(partition, "sample"), call("send_email", `{}`)))
		}
	}
	u.api(oldIngest).expectSameAnswers(u.t, u.samples)
	u.api(newIngest).expectSameAnswers(u.t, u.samples)
	u.t.Logf("%s: semantics %v", name, u.semantics())
}

func (u *upgrade) sample(event string) {
	answer := u.api(oldIngest).answer(u.t, event)
	u.samples = append(u.samples, exchange{event, answer})
	u.remember(answer)
}

// remember adds an answer to those that the final check accounts for.
func (u *upgrade) remember(answer string) {
	var decision schemas.Decision
	must(u.t, json.Unmarshal([]byte(answer), &decision))

	u.load.mu.Lock()
	defer u.load.mu.Unlock()
	u.load.answers[decision.Event] = append(u.load.answers[decision.Event], answer)
}

func (u *upgrade) collectAgentsDecisions() {
	if status := u.agent.stop(syscall.SIGTERM); status != 0 {
		u.t.Fatalf("the old client exited with %d", status)
	}
	for line := range strings.Lines(u.agent.output()) {
		if strings.HasPrefix(line, "{") {
			u.remember(line)
		}
	}
}

// semantics gives each partition's number, or 0 where its supervisor is of semantics 1 and reports none.
func (u *upgrade) semantics() (numbers []int) {
	status := fetch[struct{ Partitions []struct{ Semantics int } }](u.t, u.api(newIngest), "GET", "/v1/status", "")
	for _, partition := range status.Partitions {
		numbers = append(numbers, partition.Semantics)
	}
	return numbers
}

// expectOldSupervisorsDecideNothing leaves the log to old supervisors alone, so that no one competes for
// their leases: one with checkpoints from before the number rose, and then another with later ones.
func (u *upgrade) expectOldSupervisorsDecideNothing(oldDisk string) {
	u.drain("supervisor-1")
	newDisk := u.drain("supervisor-2")

	var waiting []string
	for partition := range partitions {
		waiting = append(waiting, event(sessionIn(partition, "waiting"), call("send_email", `{}`)))
	}
	for _, disk := range []string{oldDisk, newDisk} {
		old := newProcess(u.t, releasedProgram("supervisor"), "--library", deploy+"/library.yaml", "--data", disk)
		old.env = u.services["supervisor-1"].env
		old.start()
		eventually(u.t, "the old supervisor refuses a partition", func() bool {
			return strings.Contains(old.output(), "upgrade this supervisor") || strings.Contains(old.output(), "a later release")
		})

		for _, event := range waiting {
			if status, reply := u.api(oldIngest).do("POST", "/v1/events", event); status != http.StatusServiceUnavailable {
				u.t.Fatalf("with only old supervisors, an event got %d %s", status, reply)
			}
		}
	}

	for _, name := range []string{"supervisor-1", "supervisor-2"} {
		must(u.t, os.RemoveAll(u.volumes[name]))
		u.services[name].start()
	}
	for _, event := range waiting {
		u.sample(event)
	}
}
