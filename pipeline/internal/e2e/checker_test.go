//go:build unix

package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// mailBudget is that of deploy/library.yaml.
const mailBudget = 5

// check holds the fleet to what its callers were told. The outcomes give only
// the order of each session's events; "proviso eval" says what that order means.
func (f *trial) check() {
	t, told := f.t, map[string]schemas.Decision{}
	for id, replies := range f.load.answers {
		var decision schemas.Decision
		if json.Unmarshal([]byte(replies[0]), &decision) != nil || len(slices.Compact(slices.Clone(replies))) != 1 {
			t.Errorf("event %s does not have one decision: %q", id, replies)
		}
		told[id] = decision
	}
	var all, recorded []string
	mails, seen := map[string]int{}, map[string]bool{}
	for _, outcome := range f.outcomes() {
		if outcome.Type == schemas.OutcomeSetAside {
			t.Errorf("set aside: %s", outcome.Message)
		}
		if outcome.Event == nil {
			continue
		}
		if seen[outcome.Event.ID] {
			t.Errorf("event %s is in session %s twice, again as outcome %s", outcome.Event.ID, outcome.Session, outcome.ID)
		}
		seen[outcome.Event.ID] = true
		if outcome.Type != schemas.OutcomeDecision || outcome.Event.Tool == "pay" {
			continue
		}
		line, _ := json.Marshal(outcome.Event)
		all = append(all, string(line))
		if told[outcome.Event.ID].Action != schemas.Pass {
			continue
		}
		recorded = append(recorded, string(line))
		if outcome.Event.Tool == "send_email" {
			mails[outcome.Session]++
			if mails[outcome.Session] > mailBudget {
				t.Errorf("session %s is over its budget", outcome.Session)
			}
		}
	}
	if len(all)+len(f.load.payments) != len(told) || len(recorded) == len(all) {
		t.Errorf("%d events were answered, %d are in sessions and %d of those passed", len(told), len(all), len(recorded))
	}
	for _, want := range evaluate[schemas.Decision](f, all, "--enforce") {
		if got := told[want.Event]; got.Action != want.Action || !slices.Equal(got.Contracts, want.Contracts) {
			t.Errorf("the agent was told %+v, and eval says %+v", got, want)
		}
	}
	if f.load.paying {
		f.checkPayments(told)
	}
	verdicts := slices.Concat(evaluate[schemas.Verdict](f, recorded), evaluate[schemas.Verdict](f, f.load.exports))
	f.compareVerdicts(verdicts)
	t.Logf("checked %d gated events and %d verdicts", len(all), len(verdicts))
	if t.Failed() {
		t.FailNow()
	}
}

// rootEvents is how many events a run's root span gives: its input and its output. A fault can hold
// that span up for longer than the reorder window, so they may be late. The calls travel together, and may not.
const rootEvents = 2

func (f *trial) compareVerdicts(verdicts []schemas.Verdict) {
	// The last spans may still be in their window.
	deadline := time.Now().Add(patience)
	for _, want := range verdicts {
		got := f.comparableVerdict(&want)
		for !reflect.DeepEqual(got, want) && time.Now().Before(deadline) {
			time.Sleep(100 * time.Millisecond)
			got = f.comparableVerdict(&want)
		}
		if !reflect.DeepEqual(got, want) {
			f.t.Errorf("the fleet has\n%+v\nand eval says\n%+v", got, want)
		}
	}
}

// comparableVerdict is the fleet's verdict, without what eval cannot know.
func (f *trial) comparableVerdict(want *schemas.Verdict) schemas.Verdict {
	got := f.api("ingest:4318").awaitCalls(f.t, want.Session, want.Calls)
	if f.ingestOmitsUnread {
		got.Unread = want.Unread
	}
	if f.spansOmitFlags {
		got.Warnings, want.Warnings = withoutAssumptions(got.Warnings), withoutAssumptions(want.Warnings)
	}
	if got.Late <= rootEvents {
		got.Late = want.Late
	}
	// Eval closes every session, and knows nothing of holds.
	got.Held, got.Ended = false, want.Ended
	return got
}

func withoutAssumptions(warnings []string) (others []string) {
	for _, warning := range warnings {
		if !strings.Contains(warning, "assumed to be a success") {
			others = append(others, warning)
		}
	}
	return others
}

// outcomes returns all that were published, once those of every answered event have been.
func (f *trial) outcomes() (all []schemas.Outcome) {
	errEnd := errors.New("end")
	after, missing := make([]uint64, partitions), map[string]bool{}
	for id := range f.load.answers {
		missing[id] = true
	}
	eventually(f.t, "every answered event has its outcome", func() bool {
		ctx, cancel := context.WithTimeout(f.t.Context(), 10*time.Second)
		defer cancel()
		for p := range partitions {
			_, end, err := outputs.Since(ctx, f.fleet.JS, p, time.Time{})
			if err != nil || end == after[p] {
				continue
			}
			_ = outputs.Follow(ctx, f.fleet.JS, p, after[p], func(batch outputs.Batch) error {
				for _, outcome := range batch.Outcomes {
					all = append(all, outcome)
					if outcome.Event != nil {
						delete(missing, outcome.Event.ID)
					}
				}
				after[p] = batch.Sequence
				if batch.Sequence >= end {
					return errEnd
				}
				return nil
			})
		}
		return len(missing) == 0
	})
	return all
}

func evaluate[T any](f *trial, lines []string, flags ...string) (results []T) {
	file := writeFile(f.t, f.t.TempDir()+"/trace.jsonl", strings.Join(lines, "\n"))
	out, err := proviso(f.t, append([]string{"eval", "--library", f.volumes["./library.yaml"], "--json", file}, flags...)...)
	if !errors.Is(err, cli.ErrFinding) {
		must(f.t, err)
	}
	for line := range strings.Lines(out) {
		results = append(results, *new(T))
		must(f.t, json.Unmarshal([]byte(line), &results[len(results)-1]))
	}
	if len(results) == 0 {
		f.t.Fatalf("eval gave nothing for %d lines", len(lines))
	}
	return results
}
