package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Inspect returns a stream's state as its leader has it. A replica that has no leader may answer
// too, and so may a leader that has been deposed. Either may be behind, so that is an error.
func Inspect(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, *jetstream.StreamInfo, error) {
	stream, err := askUntilHeard(ctx, js, name)
	if err != nil {
		return nil, nil, fmt.Errorf("stream %s: %w", name, err)
	}
	info := stream.CachedInfo()
	if info.Config.Replicas > 1 && (info.Cluster == nil || info.Cluster.Leader == "") {
		return nil, nil, fmt.Errorf("stream %s has no leader", name)
	}
	if info.Config.Replicas > 1 && !hasQuorum(info.Cluster, shortestElection) {
		return nil, nil, fmt.Errorf("the leader of stream %s has lost touch with its replicas", name)
	}
	return stream, info, nil
}

// shortestElection is a little under the silence after which NATS's replicas begin one.
const shortestElection = 3500 * time.Millisecond

// hasQuorum reports whether a leader and the replicas that it has heard from within a time are a majority.
func hasQuorum(group *jetstream.ClusterInfo, within time.Duration) bool {
	heard := 1
	for _, peer := range group.Replicas {
		if peer.Active > 0 && peer.Active < within { // Zero is never.
			heard++
		}
	}
	return 2*heard > 1+len(group.Replicas)
}

// errStale reports a server that lacks a message which the stream's leader has. Asking again will help.
var errStale = errors.New("a NATS server that is behind has answered")

// Get returns a message that lies between the first and the last of a stream's state. It
// returns [jetstream.ErrMsgNotFound] only if that state says that some have been deleted.
func Get(ctx context.Context, stream jetstream.Stream, state *jetstream.StreamState, sequence uint64) (*jetstream.RawStreamMsg, error) {
	msg, err := stream.GetMsg(ctx, sequence)
	if errors.Is(err, jetstream.ErrMsgNotFound) && state.NumDeleted == 0 {
		return nil, fmt.Errorf("message %d: %w", sequence, errStale)
	}
	return msg, err
}

// askUntilHeard repeats its question without giving up on the earlier ones. NATS drops a question that is
// asked during an election, and waiting that one out would keep agents waiting after the election has ended.
func askUntilHeard(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	type reply struct {
		stream jetstream.Stream
		err    error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for replies := make(chan reply, 1); ; {
		go func() {
			stream, err := js.Stream(ctx, name)
			select {
			case replies <- reply{stream, err}:
			default:
			}
		}()
		select {
		case first := <-replies:
			return first.stream, first.err
		case <-time.After(resendAfter):
		}
	}
}
