package inspect

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Records explains the records of message logs and files of events, as [Spans] does spans.
type Records struct{ reports []Report }

// Add takes the next event.
func (r *Records) Add(item tracefile.Item) {
	place := item.At.String()
	if last := len(r.reports) - 1; last < 0 || r.reports[last].Name != place || r.reports[last].Session != item.Session {
		r.reports = append(r.reports, Report{Session: item.Session, Name: place})
	}

	report := &r.reports[len(r.reports)-1]
	report.Events = append(report.Events, item.Event)
	if item.Unread != unread.None {
		report.Missing = append(report.Missing, UnreadGap(item.Unread))
	} else if item.Kind == schemas.Call && item.Args == nil {
		report.Missing = append(report.Missing, Gap{What: "arguments: absent, or no whole JSON object", Fix: "record the arguments in full"})
	}
}

// Reports returns one report for each record that gave events, by session.
func (r *Records) Reports() []Report {
	rank := map[string]int{}
	for i, report := range slices.Backward(r.reports) {
		rank[report.Session] = i
	}
	slices.SortStableFunc(r.reports, func(a, b Report) int { return cmp.Compare(rank[a.Session], rank[b.Session]) })
	return r.reports
}
