package inspect

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Spans explains a set of spans, by running them through the same stages as the pipeline.
type Spans struct {
	reader   *dialect.Reader
	readings []dialect.Reading
	// Rejected counts the spans that lack a trace id or a span id.
	Rejected int
}

// NewSpans returns an inspection that has no spans yet.
func NewSpans(reader *dialect.Reader) *Spans { return &Spans{reader: reader} }

// Add takes the spans of one request.
func (in *Spans) Add(traces ptrace.Traces) {
	readings, rejected := in.reader.ReadEach(traces)
	in.readings, in.Rejected = append(in.readings, readings...), in.Rejected+rejected
}

// Reports returns one report for each span, by session and then by start.
func (in *Spans) Reports() []Report {
	sessionOf, assemblers := map[fact.SpanKey]string{}, map[string]*assemble.Assembler{}
	rank := map[string]int{}
	for _, batch := range in.named() {
		if assemblers[batch.Session] == nil {
			assemblers[batch.Session], rank[batch.Session] = &assemble.Assembler{}, len(rank)+1
		}
		assemblers[batch.Session].Add(time.Time{}, fact.RecordedTiming, batch)
		for _, f := range batch.Facts {
			sessionOf[fact.SpanKey{Trace: batch.Trace, Span: f.Span}] = cmp.Or(sessionOf[fact.SpanKey{Trace: batch.Trace, Span: f.Span}], batch.Session)
		}
	}
	events, whyNoEvent := map[fact.SpanKey][]assemble.Released{}, map[fact.SpanKey]string{}
	// Starts tie often, and then the order of the events decides.
	firstEvent := map[fact.SpanKey]int{}
	keyOf := map[string]fact.SpanKey{}
	for _, r := range in.readings {
		keyOf[r.Trace.String()+r.Span.String()] = r.Key()
	}
	for _, a := range assemblers {
		released, reasons := a.FlushExplained()
		maps.Copy(whyNoEvent, reasons)
		for i, r := range released {
			key := keyOf[r.TraceID+r.SpanID]
			firstEvent[key], events[key] = cmp.Or(firstEvent[key], i+1), append(events[key], r)
		}
	}
	slices.SortStableFunc(in.readings, func(a, b dialect.Reading) int {
		return cmp.Or(cmp.Compare(rank[sessionOf[a.Key()]], rank[sessionOf[b.Key()]]),
			cmp.Compare(a.Start, b.Start), cmp.Compare(firstEvent[a.Key()], firstEvent[b.Key()]),
			cmp.Compare(b.End, a.End), cmp.Compare(a.Span, b.Span))
	})
	var reports []Report
	for _, r := range slices.CompactFunc(in.readings, func(a, b dialect.Reading) bool { return a.Key() == b.Key() }) {
		reports = append(reports, reportOn(&r, sessionOf[r.Key()], events[r.Key()], whyNoEvent[r.Key()]))
	}
	return reports
}

// named returns every fact under its session.
func (in *Spans) named() (named []fact.Batch) {
	waiting := map[fact.TraceID]*route.Waiting{}
	var order []*route.Waiting
	for _, batch := range dialect.Batches(in.readings) {
		if batch.Session != "" {
			named = append(named, batch)
			continue
		}
		if waiting[batch.Trace] == nil {
			waiting[batch.Trace] = &route.Waiting{}
			order = append(order, waiting[batch.Trace])
		}
		named = append(named, waiting[batch.Trace].Add(time.Time{}, fact.RecordedTiming, batch)...)
	}
	for _, w := range order {
		named = append(named, w.Flush()...)
	}
	return named
}

func reportOn(r *dialect.Reading, session string, released []assemble.Released, whyNoEvent string) Report {
	report := Report{Session: session, TraceID: r.Trace.String(), SpanID: r.Span.String(), Name: r.SpanName}
	for _, event := range released {
		report.Events = append(report.Events, event.Event)
		if event.Unread != unread.None {
			report.Missing = append(report.Missing, UnreadGap(event.Unread))
		}
	}
	switch {
	case r.Dialect == nil && released != nil:
		report.Note = "unread: no dialect knows it"
		return report
	case r.Dialect == nil:
		report.Note = "no dialect knows it, and it shows no sign of a call of its own"
		return report
	}

	report.Dialect = r.Dialect.Name
	if released == nil {
		report.Note = cmp.Or(whyNoEvent, describeRole(r))
	} else if session == report.TraceID {
		report.Missing = append(report.Missing,
			Gap{"session: no span of the trace names one, so it is the trace id", r.Dialect.SessionSetting + "; or name your own attribute with --session-key"})
	}
	for i := range released {
		if !released[i].Inferred && released[i].Unread != unread.Speaker {
			report.Missing = append(report.Missing, gapsIn(r, &released[i].Event)...)
		}
	}
	return report
}

// describeRole says what a span without events stands for.
func describeRole(r *dialect.Reading) string {
	switch {
	case r.Role == fact.Agent || r.Role == fact.Graph:
		return "a run of an agent"
	case r.Role == fact.Model:
		return "a model turn that failed"
	case r.Role == fact.Phase || len(r.Hints) > 0:
		return "tells of a call on another span"
	}
	return "links other spans"
}

// gapsIn lists the content that an event lacks.
func gapsIn(r *dialect.Reading, e *schemas.Event) (gaps []Gap) {
	switch {
	case e.Kind == schemas.Call && (e.Args == nil || e.Partial):
		return append(gaps, contentGap(r, "arguments", r.Call.Args))
	case e.Kind == schemas.Return && e.Tool != schemas.RelayedTool && e.Error == "" && (e.Result == nil || e.Partial):
		return append(gaps, contentGap(r, "result", r.Call.Result))
	case e.Kind == schemas.Input && e.Partial && r.Input.State == fact.Elsewhere && r.Role == fact.Agent:
		return append(gaps, Gap{"user input: it is on the model's spans, and they have none",
			"instrument the model's client too, since some frameworks' own instrumentation writes no model spans; then " + r.Dialect.ContentSetting})
	case e.Kind == schemas.Input && e.Partial:
		return append(gaps, contentGap(r, "user input", r.Input))
	case e.Kind == schemas.Output && e.Partial:
		return append(gaps, contentGap(r, "model output", r.Output))
	}
	return gaps
}

func contentGap(r *dialect.Reading, what string, content fact.Content) Gap {
	switch content.State {
	case fact.Cut:
		return Gap{what + ": cut short", "raise or unset OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT and " +
			"OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT, and any limit of the framework; Proviso reads up to 256 KiB"}
	case fact.Bare:
		return Gap{what + ": a value without its name", "export the spans around the tool's too: the graph node's or the model's has the name"}
	case fact.Redacted:
		return Gap{what + ": redacted", r.Dialect.ContentSetting}
	case fact.Excerpt:
		return Gap{what + ": exported only in part", r.Dialect.ContentSetting}
	case fact.Whole:
		return Gap{what + ": not in a form that can be read", r.Dialect.ContentSetting}
	}
	return Gap{what + ": not captured", r.Dialect.ContentSetting}
}
