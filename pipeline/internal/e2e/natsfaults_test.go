//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

var natsNodes = []string{"nats-1", "nats-2", "nats-3"}

// clusterLeader waits until every node has caught up. To lose one before that is to lose two of three.
func (f *trial) clusterLeader() (leader string) {
	eventually(f.t, "every NATS node has caught up", func() bool {
		leader = ""
		for _, node := range natsNodes {
			var state struct {
				Cluster jetstream.ClusterInfo `json:"meta_cluster"`
			}
			status, _ := f.api(node+":8222").do("GET", "/healthz", "")
			if _, reply := f.api(node+":8222").do("GET", "/jsz", ""); status != http.StatusOK || json.Unmarshal([]byte(reply), &state) != nil {
				return false
			}
			if state.Cluster.Leader == node && isWhole(&state.Cluster) {
				leader = node
			}
		}
		return leader != ""
	})
	for p := range partitions {
		f.leaderOf(journal.Stream(p))
	}
	return leader
}

func isWhole(group *jetstream.ClusterInfo) bool {
	return len(group.Replicas) == 2 && group.Replicas[0].Current && group.Replicas[1].Current
}

func (f *trial) leaderOf(stream string) (leader string) {
	eventually(f.t, stream+" has a leader and all its replicas", func() bool {
		_, info, err := journal.Inspect(f.t.Context(), f.fleet.JS, stream)
		if err == nil {
			leader = info.Cluster.Leader
		}
		return err == nil && isWhole(info.Cluster)
	})
	return leader
}

func (f *trial) killLeader() {
	f.clusterLeader()
	leader, began := f.leaderOf(journal.Stream(f.random.IntN(partitions))), time.Now()
	f.services[leader].stop(syscall.SIGKILL)
	f.timeRecovery(began, leader, "died")
	f.services[leader].start()
}

// elected finds, in a NATS node's log, when it became the leader of a partition's log or of the cluster.
var elected = regexp.MustCompile(`(\d{4}/\d\d/\d\d [\d:.]+) \[INF\] (?:Self is new JetStream cluster metadata leader|JetStream cluster new stream leader for '.* > PROVISO_LOG_)`)

// timeRecovery waits for gating to resume without a NATS node, and tells how much of that was NATS's elections.
func (f *trial) timeRecovery(began time.Time, node, fate string) {
	f.load.awaitProgress()
	took, elections := time.Since(began), time.Duration(0)
	for _, name := range natsNodes {
		for _, match := range elected.FindAllStringSubmatch(f.services[name].output(), -1) {
			at, err := time.ParseInLocation("2006/01/02 15:04:05", match[1], time.Local)
			must(f.t, err)
			elections = max(elections, at.Sub(began))
		}
	}
	f.t.Logf("gating resumed %.2f s after %s %s; the last election ended after %.2f s", took.Seconds(), node, fate, elections.Seconds())
}

// doubleLeader has the cluster's leader lead a partition too. Cut off, that node is the slowest to notice.
func (f *trial) doubleLeader() (node string) {
	stream := journal.Stream(f.random.IntN(partitions))
	eventually(f.t, "the cluster's leader leads "+stream, func() bool {
		node = f.clusterLeader()
		if f.leaderOf(stream) == node {
			return true
		}
		wish := fmt.Appendf(nil, `{"placement":{"preferred":%q}}`, node)
		_, _ = f.fleet.JS.Conn().Request("$JS.API.STREAM.LEADER.STEPDOWN."+stream, wish, time.Second) // The next round tells.
		return false
	})
	f.load.awaitProgress()
	return node
}

// cutNode also reads a verdict from each ingest, which must hold every call that has been answered.
func (f *trial) cutNode() {
	node, began := f.doubleLeader(), time.Now()
	f.links.cut.Store(&node)
	defer f.links.cut.Store(nil)
	f.timeRecovery(began, node, "was cut off")

	for p := range partitions {
		session := sessionIn(p, fmt.Sprint("read-", began.UnixNano()))
		f.load.send(f.random, session, fmt.Sprintf(`{"session":%q,"id":%[1]q,%s}`, session, call("check_policy", `{}`)))
		for _, ingest := range []string{"ingest:4318", "ingest-2:4318"} {
			if verdict := fetch[schemas.Verdict](f.t, f.api(ingest), "GET", "/v1/sessions/"+session, ""); verdict.Calls != 1 {
				f.t.Errorf("a stale verdict: %+v", verdict)
			}
		}
	}
}
