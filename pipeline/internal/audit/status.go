package audit

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

const (
	surveyEvery = 5 * time.Second
	// A sink that has not been reported for silentAfter is stopped, and after forgottenAfter no longer listed.
	silentAfter    = 6 * surveyEvery
	forgottenAfter = 24 * time.Hour
)

// The states of a sink.
const (
	SinkOK      = "ok"
	SinkFailing = "failing"
	SinkStopped = "stopped"
)

// Totals counts what became of a sink's records.
type Totals struct {
	Delivered uint64 `json:"delivered"`
	// Rejected were refused for good, and Lost left the trail before the sink took them.
	Rejected uint64 `json:"rejected"`
	Lost     uint64 `json:"lost"`
}

// SinkStatus is how a sink stands.
type SinkStatus struct {
	Trail string `json:"trail"`
	Sink  string `json:"sink"`
	State string `json:"state"`
	Error string `json:"error,omitempty"`
	// Waiting counts the records that it has yet to take, and LagSeconds is the age of the oldest.
	Waiting    uint64  `json:"waiting"`
	LagSeconds float64 `json:"lag_seconds"`
	Totals
	Updated time.Time `json:"updated"`
}

func statusBoard(js jetstream.JetStream) storage.Document[[]SinkStatus] {
	return storage.Document[[]SinkStatus]{JS: js, Key: "audit.status"}
}

// Sinks returns what the fleet's forwarders last reported.
func Sinks(ctx context.Context, js jetstream.JetStream) ([]SinkStatus, error) {
	reported, _, err := statusBoard(js).Read(ctx)
	sinks := []SinkStatus{}
	for _, s := range reported {
		if time.Since(s.Updated) > silentAfter {
			s.State = SinkStopped
		}
		if time.Since(s.Updated) < forgottenAfter {
			sinks = append(sinks, s)
		}
	}
	return sinks, err
}

func (w *sinkWorker) status() SinkStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := SinkStatus{Trail: w.trail.name, Sink: w.name, State: SinkOK, Error: mask.Cut(w.failure, 500), Totals: w.done.Totals, Updated: time.Now().UTC()}
	if w.failure != "" {
		s.State = SinkFailing
	}
	if !w.oldest.IsZero() {
		s.LagSeconds = max(0, time.Since(w.oldest).Round(time.Millisecond).Seconds())
	}
	for p, r := range w.recorders {
		if h := r.reached.Load(); h != nil {
			s.Waiting += h.Number - min(h.Number, w.done.Numbers[p])
		}
	}
	return s
}

// survey saves the recorders' heads, and tells the fleet how the sinks stand.
func (f *Forwarder) survey(ctx context.Context, stopped bool) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	var failures []error
	var unrecorded uint64
	for _, r := range f.recorders {
		behind, err := r.behind(ctx)
		unrecorded, failures = unrecorded+behind, append(failures, err, r.save(ctx))
	}
	f.unrecorded.Store(int64(unrecorded))
	_, err := statusBoard(f.trail.js).Change(ctx, func(all *[]SinkStatus) (bool, error) {
		for _, w := range f.sinkWorkers {
			own := w.status()
			if stopped {
				own.State = SinkStopped
			}
			*all = append(slices.DeleteFunc(*all, func(s SinkStatus) bool { return s.Trail == own.Trail && s.Sink == own.Sink }), own)
		}
		slices.SortFunc(*all, func(a, b SinkStatus) int { return cmp.Or(cmp.Compare(a.Trail, b.Trail), cmp.Compare(a.Sink, b.Sink)) })
		return true, nil
	})
	if err := cmp.Or(append(failures, err)...); err != nil {
		slog.Debug("cannot report on the audit sinks", "error", err)
	}
}

// measure offers the metrics until the function that it returns is called.
func (f *Forwarder) measure() (stop func()) {
	meter := otel.Meter("github.com/proviso-agents/proviso/audit")
	describe := metric.WithDescription
	lag, err1 := meter.Float64ObservableGauge("proviso.audit.sink.lag", metric.WithUnit("s"), describe("Age of the oldest record that a sink has yet to take."))
	waiting, err2 := meter.Int64ObservableGauge("proviso.audit.sink.waiting", describe("Records that a sink has yet to take."))
	records, err3 := meter.Int64ObservableCounter("proviso.audit.records", describe("Records by sink and result: delivered, rejected or lost."))
	gaps, err4 := meter.Int64ObservableCounter("proviso.audit.gaps", describe("Times that outcomes expired, or could not be read, before they were audited."))
	unrecorded, err5 := meter.Int64ObservableGauge("proviso.audit.unrecorded", describe("Batches of outcomes that have yet to enter the audit trail."))
	registration, err := meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		trail := attribute.String("trail", f.trail.name)
		o.ObserveInt64(gaps, f.gaps.Load(), metric.WithAttributes(trail))
		o.ObserveInt64(unrecorded, f.unrecorded.Load(), metric.WithAttributes(trail))
		for _, w := range f.sinkWorkers {
			s, sink := w.status(), attribute.String("sink", w.name)
			o.ObserveFloat64(lag, s.LagSeconds, metric.WithAttributes(trail, sink))
			o.ObserveInt64(waiting, int64(s.Waiting), metric.WithAttributes(trail, sink))
			for result, count := range map[string]uint64{"delivered": s.Delivered, "rejected": s.Rejected, "lost": s.Lost} {
				o.ObserveInt64(records, int64(count), metric.WithAttributes(trail, sink, attribute.String("result", result)))
			}
		}
		return nil
	}, lag, waiting, records, gaps, unrecorded)
	if err := errors.Join(err, err1, err2, err3, err4, err5); err != nil {
		slog.Warn("the audit metrics are missing", "error", err)
		return func() {}
	}
	return func() { _ = registration.Unregister() } // The forwarder is done with it either way.
}
