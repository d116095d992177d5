package supervisor

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// metrics counts outcomes. Every label comes from the library or from a fixed set, never from an agent.
type metrics struct {
	decisions, refusals, observed, violations, bypasses, late, unread, setAside, replaced metric.Int64Counter

	lag metric.Registration
	// labels caches the options for each set of labels, which are costly to build.
	labels sync.Map
}

type labelSet struct{ action, contract, reason string }

func newMetrics(s *Supervisor) *metrics {
	meter := otel.Meter("github.com/proviso-agents/proviso/supervisor")
	var failures []error
	counter := func(name, description string) metric.Int64Counter {
		instrument, err := meter.Int64Counter(name, metric.WithDescription(description))
		failures = append(failures, err)
		return instrument
	}
	m := &metrics{
		decisions:  counter("proviso.decisions", "Gated events, by action."),
		refusals:   counter("proviso.refusals", "Refusals, by action and by each contract involved."),
		observed:   counter("proviso.observed.events", "Events recorded from spans."),
		violations: counter("proviso.violations", "Guarantees broken in spans or at a session's end, by contract."),
		bypasses:   counter("proviso.bypasses", "Calls that ran without the gate's leave, by reason."),
		late:       counter("proviso.late.events", "Events from spans that came after the reorder window."),
		unread:     counter("proviso.unread.events", "Events from spans that stand for something which was not understood, by reason."),
		replaced:   counter("proviso.log.replaced", "Times that a partition found its log to be another than the one it had read."),
		setAside:   counter("proviso.set_aside.records", "Log records that could not be read."),
	}
	// An alert sees the first rise only of a series that was there before it.
	for _, counter := range []metric.Int64Counter{m.observed, m.late, m.setAside, m.replaced} {
		counter.Add(context.Background(), 0)
	}
	for _, reason := range []string{"refused", "unasked"} {
		m.bypasses.Add(context.Background(), 0, metric.WithAttributes(attribute.String("reason", reason)))
	}
	for _, reason := range unread.Names() {
		m.unread.Add(context.Background(), 0, metric.WithAttributes(attribute.String("reason", reason)))
	}
	lag, err := meter.Int64ObservableGauge("proviso.partition.lag", metric.WithDescription("Log messages that a partition's owner has yet to apply."))
	failures = append(failures, err)
	gauge := func(name, description string) metric.Int64ObservableGauge {
		instrument, err := meter.Int64ObservableGauge(name, metric.WithDescription(description))
		failures = append(failures, err)
		return instrument
	}
	standbys := gauge("proviso.partition.standbys", "1 if a partition's owner has a standby that keeps up, and else 0.")
	parked := gauge("proviso.partition.parked", "Sessions that wait for a contract across sessions.")
	diskFull := gauge("proviso.disk.full", "1 while a checkpoint waits for room on its disk.")
	m.lag, err = meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		for index, t := range s.assignments {
			o, which := t.owner.Load(), metric.WithAttributes(attribute.Int("partition", index))
			if o == nil || !o.acting.Load() {
				continue
			}
			observer.ObserveInt64(lag, int64(o.lag.Load()), which)
			observer.ObserveInt64(parked, o.parked.Load(), which)
			if !s.config.Alone && !s.config.NoStandby {
				observer.ObserveInt64(standbys, oneIf(o.standby.Load() != nil), which)
			}
		}
		observer.ObserveInt64(diskFull, oneIf(state.DiskFull()))
		return nil
	}, lag, standbys, parked, diskFull)
	if err := errors.Join(append(failures, err)...); err != nil {
		slog.Warn("some metrics are missing", "error", err)
	}
	return m
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

func (m *metrics) close() {
	if m.lag != nil {
		_ = m.lag.Unregister() // The process is done with it either way.
	}
}

func (m *metrics) add(counter metric.Int64Counter, labels labelSet) {
	options, known := m.labels.Load(labels)
	if !known {
		var set []attribute.KeyValue
		for name, value := range map[string]string{"action": labels.action, "contract": labels.contract, "reason": labels.reason} {
			if value != "" {
				set = append(set, attribute.String(name, value))
			}
		}
		options = []metric.AddOption{metric.WithAttributes(set...)}
		m.labels.Store(labels, options)
	}
	counter.Add(context.Background(), 1, options.([]metric.AddOption)...)
}

func (m *metrics) count(items []outputs.Item) {
	for i := range items {
		switch outcome := &items[i].Outcome; outcomekind.Of(outcome.Type).Metric {
		case outcomekind.Decisions:
			m.add(m.decisions, labelSet{action: string(outcome.Action)})
			for _, contract := range outcome.Contracts {
				m.add(m.refusals, labelSet{action: string(outcome.Action), contract: contract})
			}
		case outcomekind.Recorded:
			m.countRecorded(outcome)
		case outcomekind.Bypasses:
			m.add(m.bypasses, labelSet{reason: outcome.Reason})
		case outcomekind.SetAside:
			m.add(m.setAside, labelSet{})
			slog.Error("set a record aside", "id", outcome.ID, "reason", outcome.Message)
		}
	}
}

func (m *metrics) countRecorded(outcome *schemas.Outcome) {
	if outcome.Event != nil {
		m.add(m.observed, labelSet{})
	}
	if outcome.Unread != "" {
		m.add(m.unread, labelSet{reason: outcome.Unread})
	}
	if outcome.Late {
		m.add(m.late, labelSet{})
	}
	for _, contract := range outcome.Contracts {
		m.add(m.violations, labelSet{contract: contract})
	}
}
