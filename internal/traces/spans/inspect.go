package spans

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Inspection explains a set of spans, by running them through the same stages as the pipeline.
type Inspection struct {
	reader   *Reader
	readings []reading
	// Rejected counts the spans that lack a trace id or a span id.
	Rejected int
}

// NewSpans returns an inspection that has no spans yet.
func NewSpans(reader *Reader) *Inspection { return &Inspection{reader: reader} }

// Add takes the spans of one request.
func (in *Inspection) Add(traces ptrace.Traces) {
	readings, rejected := in.reader.read(traces)
	in.readings, in.Rejected = append(in.readings, readings...), in.Rejected+rejected
}

// Reports returns one report for each span, by session and then by start.
func (in *Inspection) Reports() []Report {
	sessionOf, assemblers := map[spanKey]string{}, map[string]*Assembler{}
	rank := map[string]int{}
	for _, batch := range in.named() {
		if assemblers[batch.Session] == nil {
			assemblers[batch.Session], rank[batch.Session] = &Assembler{}, len(rank)+1
		}
		assemblers[batch.Session].Add(time.Time{}, RecordedTiming, batch)
		for _, f := range batch.Facts {
			sessionOf[spanKey{batch.Trace, f.Span}] = cmp.Or(sessionOf[spanKey{batch.Trace, f.Span}], batch.Session)
		}
	}
	events, whyNoEvent := map[spanKey][]Released{}, map[spanKey]string{}
	// Starts tie often, and then the order of the events decides.
	firstEvent := map[spanKey]int{}
	keyOf := map[string]spanKey{}
	for _, r := range in.readings {
		keyOf[r.trace.String()+r.Span.String()] = r.key()
	}
	for _, a := range assemblers {
		released, reasons := a.FlushExplained()
		maps.Copy(whyNoEvent, reasons)
		for i, r := range released {
			key := keyOf[r.TraceID+r.SpanID]
			firstEvent[key], events[key] = cmp.Or(firstEvent[key], i+1), append(events[key], r)
		}
	}
	slices.SortStableFunc(in.readings, func(a, b reading) int {
		return cmp.Or(cmp.Compare(rank[sessionOf[a.key()]], rank[sessionOf[b.key()]]),
			cmp.Compare(a.Start, b.Start), cmp.Compare(firstEvent[a.key()], firstEvent[b.key()]),
			cmp.Compare(b.End, a.End), cmp.Compare(a.Span, b.Span))
	})
	var reports []Report
	for _, r := range slices.CompactFunc(in.readings, func(a, b reading) bool { return a.key() == b.key() }) {
		reports = append(reports, reportOn(&r, sessionOf[r.key()], events[r.key()], whyNoEvent[r.key()]))
	}
	return reports
}

// named returns every fact under its session.
func (in *Inspection) named() (named []Batch) {
	waiting := map[TraceID]*Waiting{}
	var order []*Waiting
	for _, batch := range group(in.readings) {
		if batch.Session != "" {
			named = append(named, batch)
			continue
		}
		if waiting[batch.Trace] == nil {
			waiting[batch.Trace] = &Waiting{}
			order = append(order, waiting[batch.Trace])
		}
		named = append(named, waiting[batch.Trace].Add(time.Time{}, RecordedTiming, batch)...)
	}
	for _, w := range order {
		named = append(named, w.Flush()...)
	}
	return named
}

func reportOn(r *reading, session string, released []Released, whyNoEvent string) Report {
	report := Report{Session: session, TraceID: r.trace.String(), SpanID: r.Span.String(), Name: r.name}
	for _, event := range released {
		report.Events = append(report.Events, event.Event)
		if event.Unread != unread.None {
			report.Missing = append(report.Missing, UnreadGap(event.Unread))
		}
	}
	switch {
	case r.dialect == nil && released != nil:
		report.Note = "unread: no dialect knows it"
		return report
	case r.dialect == nil:
		report.Note = "no dialect knows it, and it shows no sign of a call of its own"
		return report
	}

	report.Dialect = r.dialect.name
	if released == nil {
		report.Note = cmp.Or(whyNoEvent, describeRole(r))
	} else if session == report.TraceID {
		report.Missing = append(report.Missing,
			Gap{"session: no span of the trace names one, so it is the trace id", r.dialect.sessionSetting + "; or name your own attribute with --session-key"})
	}
	for i := range released {
		if !released[i].Inferred && released[i].Unread != unread.Speaker {
			report.Missing = append(report.Missing, gapsIn(r, &released[i].Event)...)
		}
	}
	return report
}

// describeRole says what a span without events stands for.
func describeRole(r *reading) string {
	switch {
	case r.Role == Agent || r.Role == Graph:
		return "a run of an agent"
	case r.Role == Model:
		return "a model turn that failed"
	case r.Role == Phase || len(r.Hints) > 0:
		return "tells of a call on another span"
	}
	return "links other spans"
}

// gapsIn lists the content that an event lacks.
func gapsIn(r *reading, e *schemas.Event) (gaps []Gap) {
	switch {
	case e.Kind == schemas.Call && (e.Args == nil || e.Partial):
		return append(gaps, contentGap(r, "arguments", r.Call.Args))
	case e.Kind == schemas.Return && e.Error == "" && (e.Result == nil || e.Partial):
		return append(gaps, contentGap(r, "result", r.Call.Result))
	case e.Kind == schemas.Input && e.Partial:
		return append(gaps, contentGap(r, "user input", r.Input))
	case e.Kind == schemas.Output && e.Partial:
		return append(gaps, contentGap(r, "model output", r.Output))
	}
	return gaps
}

func contentGap(r *reading, what string, content Content) Gap {
	switch content.State {
	case Cut:
		return Gap{what + ": cut short", "raise or unset OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT and " +
			"OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT, and any limit of the framework; Proviso reads up to 256 KiB"}
	case Bare:
		return Gap{what + ": a value without its name", "export the spans around the tool's too: the graph node's or the model's has the name"}
	case Redacted:
		return Gap{what + ": redacted", r.dialect.setting}
	case Excerpt:
		return Gap{what + ": exported only in part", r.dialect.setting}
	case Whole:
		return Gap{what + ": not in a form that can be read", r.dialect.setting}
	}
	return Gap{what + ": not captured", r.dialect.setting}
}
