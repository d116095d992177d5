package journal

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func TestALeaderThatHearsFromNoPeerIsNoWitness(t *testing.T) {
	ledBy := func(leader string, silences ...time.Duration) *jetstream.StreamInfo {
		info := &jetstream.StreamInfo{Config: jetstream.StreamConfig{Replicas: 1 + len(silences)}, Cluster: &jetstream.ClusterInfo{Leader: leader}}
		for _, silence := range silences {
			info.Cluster.Replicas = append(info.Cluster.Replicas, &jetstream.PeerInfo{Active: silence})
		}
		return info
	}
	for name, c := range map[string]struct {
		info *jetstream.StreamInfo
		want bool
	}{
		"another server answers":  {ledBy("far", time.Hour, time.Hour), true},
		"one peer is still heard": {ledBy("near", time.Hour, time.Second), true},
		"there are no replicas":   {ledBy("near"), true},
		"both peers are silent":   {ledBy("near", 2*time.Second, 3*time.Second), false},
		"no peer was ever heard":  {ledBy("near", 0, 0), false},
		"it has no leader":        {ledBy("", time.Second, time.Second), false},
		"the reply is an error":   {&jetstream.StreamInfo{}, false},
	} {
		if got := showsInTouch(c.info, "near"); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
