package ingest

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
)

const (
	maxBatchEvents = 256
	// Larger events are few, and each would hold up the rest. Alone, they also wait their turn with the caller's others.
	maxBatchEventBytes = 64 << 10
	// flushAfter is how long answers that are ready wait for the rest.
	flushAfter = 2 * time.Millisecond
)

// gateBatch takes events, one a line, and decides each session's in their order. Each is answered as
// if it had come alone, on a line of its own, and none waits long for another's answer.
func (a *API) gateBatch(w http.ResponseWriter, r *http.Request) {
	lines, err := a.readBatch(r)
	if err != nil {
		Fail(w, err)
		return
	}
	var reply []byte
	var records []journal.Record
	var places []int
	for i, line := range lines {
		record, err := gateRecord(r.Context(), line)
		if len(line) > maxBatchEventBytes {
			err = journal.Reject(http.StatusRequestEntityTooLarge, "", "an event in a batch has at most 64 KiB; send this one to /v1/events")
		}
		if err != nil {
			reply = appendAnswer(reply, i, rejectionOf(err).Answer())
			continue
		}
		records, places = append(records, record), append(places, i)
	}

	start := time.Now()
	ctx, cancel := context.WithDeadline(r.Context(), start.Add(a.timeout))
	defer cancel()
	results, err := a.fleet.Log.AskAll(ctx, records)
	if err != nil {
		a.unanswered.Add(ctx, int64(len(records)))
		Fail(w, err)
		return
	}

	w.Header().Set("Content-Type", "application/x-ndjson")
	var due <-chan time.Time
	for left := len(records); left > 0; {
		select {
		case <-due:
			_ = send(w, reply) // The caller may have gone, which ends the wait too.
			reply, due = reply[:0], nil
		case result := <-results:
			a.latency.Record(ctx, time.Since(start).Seconds())
			if result.Err != nil {
				a.unanswered.Add(ctx, 1)
				result.Answer = rejectionOf(result.Err).Answer()
			}
			reply, left = appendAnswer(reply, places[result.Index], result.Answer), left-1
			if due == nil && left > 0 {
				due = time.After(flushAfter)
			}
		}
	}
	_, _ = w.Write(reply)
}

func (a *API) readBatch(r *http.Request) (lines [][]byte, err error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	for line := range bytes.Lines(body) {
		line = bytes.TrimSpace(line)
		if len(line) > 0 {
			lines = append(lines, line)
		}
		if len(lines) > maxBatchEvents {
			break
		}
	}
	if len(lines) == 0 || len(lines) > maxBatchEvents {
		return nil, journal.Reject(http.StatusBadRequest, "", "a batch has from 1 to %d events, one a line", maxBatchEvents)
	}
	return lines, cmp.Or(access.Charge(r.Context(), len(lines)-1), a.checkBond(r.Context()))
}

func appendAnswer(b []byte, index int, answer journal.Answer) []byte {
	b = strconv.AppendInt(append(b, `{"index":`...), int64(index), 10)
	b = strconv.AppendInt(append(b, `,"status":`...), int64(answer.Status), 10)
	return append(append(append(b, `,"body":`...), answer.Body...), "}\n"...)
}
