//go:build unix

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
)

const flowContract = "  - {id: flow, template: no_untrusted_target, with: {tool: send_email, field: to}}\n"

// measureNeighbour sends a result of 1 MB each second to a partition that is deciding 500 other events a second.
func measureNeighbour(ctx context.Context, folder string) (err error) {
	const length = 10 * time.Second
	r, o, t := &rig{folder: folder, replicas: 1}, &speedOptions{partitions: 1}, &traffic{sessions: liveSessions}
	defer r.close()
	if o.library, err = monitor.Parse("bench", append(librarySource(), flowContract...)); err != nil {
		return err
	}
	if err := r.startNATS(false); err != nil {
		return err
	}
	do, err := o.gateOverNATS(ctx, r, t)
	if err = cmp.Or(err, patiently(ctx, do)); err != nil {
		return err
	}
	quiet, err := openLoop(ctx, do, lowRate, length)
	if err != nil {
		return err
	}

	log, err := r.writer()
	if err != nil {
		return err
	}
	results, failure := largeResults(int(length/time.Second)), make(chan error, 1)
	go func() {
		for _, body := range results {
			began := time.Now()
			if err := mustPass(log.Ask(ctx, journal.Record{Kind: journal.Gate, Key: "neighbour", Body: body})); err != nil {
				failure <- err
				return
			}
			time.Sleep(time.Second - time.Since(began))
		}
		failure <- nil
	}()
	disturbed, err := openLoop(ctx, do, lowRate, length)
	fmt.Printf("| | p50, µs | p99 |\n|---|--:|--:|\n| Quiet | %s |\n| Beside 1 MB a second | %s |\n", quiet, disturbed)
	return errors.Join(err, <-failure)
}

// largeResults are words drawn from 5,000.
func largeResults(count int) (bodies [][]byte) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := range count {
		body := fmt.Appendf(nil, `{"session":"neighbour","id":"e%d","kind":"return","tool":"fetch","result":"`, n)
		for len(body) < 1<<20 {
			body = fmt.Appendf(body, "word%d ", random.IntN(5000))
		}
		bodies = append(bodies, append(body, `"}`...))
	}
	return bodies
}
