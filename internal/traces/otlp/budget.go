package otlp

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc/stats"
)

// requestsInBudget is how many requests of the largest size a receiver holds at once.
const requestsInBudget = 3

var errBusy = errors.New("too many large requests are under way; send it again")

// reservation is the part of a receiver's budget of bytes that one request holds.
type reservation struct {
	budget *semaphore.Weighted
	held   int64
}

func (s *reservation) shrink(to int64) {
	if to < s.held {
		s.budget.Release(s.held - to)
		s.held = to
	}
}

// meteredReader takes a reservation as a body is read. It does not wait for one:
// requests that each held a part would wait for each other.
type meteredReader struct {
	io.Reader
	reservation *reservation
}

func (r meteredReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if !r.reservation.budget.TryAcquire(int64(n)) {
		return 0, errBusy
	}
	r.reservation.held += int64(n)
	return n, err
}

// meteredCalls keeps gRPC calls within a budget. A message's size is known only
// once it has been read, so each call waits for the largest reservation, and gives back the rest.
type meteredCalls struct {
	budget *semaphore.Weighted
	limit  int64
}

type reservationKey struct{}

func (m meteredCalls) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context {
	return context.WithValue(ctx, reservationKey{}, &reservation{budget: m.budget})
}

func (m meteredCalls) HandleRPC(ctx context.Context, event stats.RPCStats) {
	own := ctx.Value(reservationKey{}).(*reservation)
	switch event := event.(type) {
	case *stats.Begin:
		// Acquire fails only if the call has ended, and then nothing is read.
		if m.budget.Acquire(ctx, m.limit) == nil {
			own.held = m.limit
		}
	case *stats.InPayload:
		own.shrink(int64(event.Length))
	case *stats.End:
		own.shrink(0)
	}
}

func (meteredCalls) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (meteredCalls) HandleConn(context.Context, stats.ConnStats)                       {}
