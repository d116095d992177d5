package eval

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// prepared is a session's result, with the position at which the session first appeared.
type prepared[T any] struct {
	position int64
	value    T
}

// collect merges the shards' sessions, each shard's being in order already.
func collect[T any](ctx context.Context, shards []*shard, prepare func(*Result) T, emit func(T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	streams := make([]chan []prepared[T], len(shards))
	for i, s := range shards {
		streams[i] = make(chan []prepared[T], 2)
		group.Go(func() error {
			err := produce(ctx, s, prepare, streams[i])
			if err == nil {
				close(streams[i]) // After an error the merge must not go on as if the shard were done.
			}
			return err
		})
	}
	group.Go(func() error { return merge(ctx, streams, emit) })
	return group.Wait()
}

func produce[T any](ctx context.Context, s *shard, prepare func(*Result) T, stream chan<- []prepared[T]) error {
	const batchSize = 64
	var batch []prepared[T]
	send := func() error {
		select {
		case stream <- batch:
			batch = nil
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	err := s.results(func(position int64, result *Result) error {
		batch = append(batch, prepared[T]{position, prepare(result)})
		if len(batch) < batchSize {
			return nil
		}
		return send()
	})
	if err != nil || batch == nil {
		return err
	}
	return send()
}

func merge[T any](ctx context.Context, streams []chan []prepared[T], emit func(T) error) error {
	heads := make([][]prepared[T], len(streams))
	for {
		first := -1
		for i := range heads {
			if len(heads[i]) == 0 {
				select {
				case heads[i] = <-streams[i]:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			if len(heads[i]) > 0 && (first < 0 || heads[i][0].position < heads[first][0].position) {
				first = i
			}
		}
		if first < 0 {
			return nil
		}
		if err := emit(heads[first][0].value); err != nil {
			return err
		}
		heads[first] = heads[first][1:]
	}
}
