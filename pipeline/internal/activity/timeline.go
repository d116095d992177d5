package activity

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	pageSteps = 500
	pageTime  = time.Second
	// afterwordBytes is how far past a session's last event a page reads, for what people did to it later.
	afterwordBytes = 8 << 20
	// slack covers the time that an outcome takes to be published, and clocks that differ.
	slack           = 10 * time.Second
	maxContentBytes = 2000
)

// Timeline is a page of a session's outcomes, oldest first.
type Timeline struct {
	Session protocol.Summary `json:"session"`
	Steps   []Step           `json:"steps"`
	// Next asks for what follows this page, and More says that there is some already.
	Next uint64 `json:"next"`
	More bool   `json:"more"`
}

// Step is an outcome with its explanation.
type Step struct {
	Entry
	// Content is the start of the event's arguments, result or text, with credentials masked.
	Content  string            `json:"content,omitempty"`
	TraceID  string            `json:"trace_id,omitempty"`
	SpanID   string            `json:"span_id,omitempty"`
	Late     bool              `json:"late,omitempty"`
	Findings []schemas.Finding `json:"findings,omitempty"`
	// Values holds the value of each contract that this step moved. An event that was refused moves none.
	Values map[string]schemas.Value `json:"values,omitempty"`
}

// verbatim matches the start of an id as far as every encoder of JSON leaves it as it is.
var verbatim = regexp.MustCompile(`^[\w .:@-]*`)

// ReadTimeline returns the page after an earlier one's Next, or the first for 0. It
// reads only the stretch of one partition's outcomes in which the session lived.
func ReadTimeline(ctx context.Context, client *fleet.Client, tenant, session string, after uint64) (t Timeline, _ error) {
	found, err := client.Sessions(ctx, tenant, session, "", 1)
	if err != nil {
		return t, err
	}
	if len(found) == 0 || found[0].Session != session {
		return t, journal.Reject(http.StatusNotFound, "", "there is no session %.100q", session)
	}
	count, err := client.Log.Partitions(ctx)
	if err != nil {
		return t, err
	}
	t = Timeline{Session: found[0], Steps: []Step{}}
	p := journal.Partition(tenant, session, count)
	start, end, err := outputs.Since(ctx, client.JS, p, t.Session.First.Add(-slack))
	if err != nil {
		return t, err
	}
	t.Next = max(start, after)
	hint, deadline, beyond := []byte(`"session":"`+verbatim.FindString(session)), time.Now().Add(pageTime), 0
	err = read(ctx, client.JS, p, t.Next, end, func(msg journal.Message) bool {
		all, _ := outputs.Split(msg.Data) // The audit reports what cannot be read.
		for _, raw := range all {
			if bytes.Contains(raw.JSON, hint) {
				t.add(tenant, raw.JSON)
			}
		}
		t.Next = msg.Sequence
		if time.Unix(0, msg.Time).After(t.Session.Last.Add(slack)) {
			beyond += len(msg.Data)
		}
		t.More = msg.Sequence < end && beyond < afterwordBytes
		return t.More && len(t.Steps) < pageSteps && time.Now().Before(deadline)
	})
	return t, err
}

func (t *Timeline) add(tenant string, raw []byte) {
	var o outline
	var whole schemas.Outcome
	if json.Unmarshal(raw, &o) != nil || o.Tenant != tenant || o.Session != t.Session.Session || o.Time.Before(t.Session.First) ||
		json.Unmarshal(raw, &whole) != nil {
		return
	}
	step := Step{Entry: o.entry(), Late: o.Late, Findings: o.Findings, Values: map[string]schemas.Value{}}
	if event := whole.Event; event != nil {
		step.Content, step.TraceID, step.SpanID = contentOf(event), event.TraceID, event.SpanID
	}
	if o.Action == schemas.Suppress && o.Reason != "redacted" {
		step.Content = "(withheld)"
	}
	switch {
	case o.Verdict != nil:
		for _, contract := range o.Verdict.Contracts {
			step.Values[contract.ID] = contract.Value
		}
	case step.Kind == schemas.End && step.Action == pass:
		step.Findings = nil
	case o.Action == schemas.Pass || outcomekind.Of(o.Type).Observed:
		for _, f := range o.Findings {
			step.Values[f.Contract] = f.Value
		}
	}
	t.Steps = append(t.Steps, step)
}

func contentOf(e *schemas.Event) string {
	var content any = e.Text
	switch {
	case e.Args != nil:
		content = e.Args
	case e.Kind == schemas.Context && !e.Partial:
		content = map[string]any{"set": e.Set, "grant": e.Grant, "revoke": e.Revoke}
	case e.Error != "":
		content = "error: " + e.Error
	case e.Result != nil:
		content = e.Result
	}
	return mask.Render(content, maxContentBytes)
}
