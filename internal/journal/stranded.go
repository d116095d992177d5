package journal

import (
	"encoding/json"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A server that is cut from its peers answers pings, and for up to 20 s goes on answering as the
// leader of whatever it led. So a connection looks for a witness: a stream whose state shows that
// its server has lately heard from another. Several are tried, since any one may have lost its leader.
const (
	probeEvery = 500 * time.Millisecond
	// lately is a little more than the time between a leader's heartbeats.
	lately        = 1500 * time.Millisecond
	strandedAfter = 2 * time.Second
	logWitnesses  = 8
	firstWitness  = "KV_" + ConfigBucket
)

// leaveWhenStranded moves a connection off a server that is cut from its peers. It returns when the connection is closed.
func leaveWhenStranded(conn *nats.Conn) {
	everyWitness := []string{firstWitness}
	for partition := range logWitnesses {
		everyWitness = append(everyWitness, Stream(partition))
	}

	// Until a probe has worked, the connection may simply lack the right to make one.
	var inTouchAt time.Time
	for witness := firstWitness; !conn.IsClosed(); time.Sleep(probeEvery) {
		if !conn.IsConnected() || len(conn.Servers()) < 2 {
			continue
		}
		found := findWitness(conn, witness)
		if found == "" && !inTouchAt.IsZero() {
			found = findWitness(conn, everyWitness...)
		}
		switch {
		case found != "":
			witness, inTouchAt = found, time.Now()
		case !inTouchAt.IsZero() && time.Since(inTouchAt) > strandedAfter:
			slog.Warn("this NATS server has lost touch with JetStream; trying another", "server", conn.ConnectedServerName())
			inTouchAt, _ = time.Now(), conn.ForceReconnect() // It fails only when the connection is closed.
		}
	}
}

// findWitness returns the first of the streams that shows the server to be in touch, or "".
func findWitness(conn *nats.Conn, streams ...string) string {
	replies, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return ""
	}
	defer func() { _ = replies.Unsubscribe() }() // It fails only when the connection is closed.
	for _, stream := range streams {
		_ = conn.PublishRequest(jetstream.DefaultAPIPrefix+"STREAM.INFO."+stream, replies.Subject, nil) // Then no reply comes.
	}

	deadline := time.Now().Add(probeEvery)
	for range streams {
		var info jetstream.StreamInfo
		reply, err := replies.NextMsg(time.Until(deadline))
		if err == nil && json.Unmarshal(reply.Data, &info) == nil && showsInTouch(&info, conn.ConnectedServerName()) {
			return info.Config.Name
		}
	}
	return ""
}

func showsInTouch(info *jetstream.StreamInfo, server string) bool {
	switch cluster := info.Cluster; {
	case info.Config.Replicas == 1:
		return true
	case cluster == nil || cluster.Leader == "":
		return false
	case cluster.Leader != server:
		return true
	}
	return hasQuorum(info.Cluster, lately)
}
