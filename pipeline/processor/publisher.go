package processor

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/pipeline/internal/spanlog"
)

type publisher struct {
	config *config
	id     string
	reader *dialect.Reader
	logger *zap.Logger
	spans  metric.Int64Counter

	conn   *nats.Conn
	writer *journal.Writer
	// failing keeps an outage to one line in the Collector's log.
	failing atomic.Bool
}

func newPublisher(settings processor.Settings, c *config) (*publisher, error) {
	reader, err := dialect.NewReader(c.spans())
	if err != nil {
		return nil, err
	}
	counter, err := settings.MeterProvider.Meter("github.com/proviso-agents/proviso/pipeline/processor").Int64Counter(
		"otelcol_processor_proviso_spans", metric.WithUnit("{span}"),
		metric.WithDescription("Spans by outcome: published, refused (pushed back), dropped or invalid."))
	return &publisher{config: c, id: settings.ID.String(), reader: reader, logger: settings.Logger, spans: counter}, err
}

// start does not wait for NATS: an outage must not keep the Collector down.
func (p *publisher) start(context.Context, component.Host) (err error) {
	c := p.config.NATS
	connection := journal.Connection{
		URL: string(c.URL), Credentials: c.CredentialsFile, NKey: c.NKeyFile, CA: c.CAFile, Cert: c.CertFile, Key: c.KeyFile,
	}
	p.conn, err = connection.Connect("proviso-collector", nats.RetryOnFailedConnect(true))
	if err != nil {
		return err
	}
	p.writer, err = journal.NewWriter(p.conn)
	return err
}

func (p *publisher) shutdown(context.Context) error {
	if p.writer != nil {
		p.writer.Close()
	}
	if p.conn != nil {
		p.conn.Close()
	}
	return nil
}

// process fails only with errors that the receiver may tell its client to retry.
func (p *publisher) process(ctx context.Context, traces ptrace.Traces) (ptrace.Traces, error) {
	batches, invalid := p.reader.Read(traces)
	p.count(ctx, "invalid", invalid)
	valid := traces.SpanCount() - invalid
	if valid == 0 {
		return traces, nil
	}
	err := p.publish(ctx, batches)
	p.report(err)
	switch {
	case err == nil:
		p.count(ctx, "published", valid)
	case p.config.OnOutage == drop:
		p.count(ctx, "dropped", valid)
	default:
		p.count(ctx, "refused", valid)
		return traces, fmt.Errorf("proviso did not store the spans: %w", err)
	}
	return traces, nil
}

func (p *publisher) processLogs(ctx context.Context, logs plog.Logs) (plog.Logs, error) {
	_, err := p.process(ctx, dialect.FromLogs(logs))
	return logs, err
}

func (p *publisher) publish(ctx context.Context, batches []fact.Batch) error {
	// Waiting out the timeout for every batch would stall the rest of the pipeline.
	if !p.conn.IsConnected() {
		return errors.Join(errors.New("NATS is not connected"), p.conn.LastError())
	}
	ctx, cancel := context.WithTimeout(ctx, p.config.Timeout)
	defer cancel()
	return spanlog.Publish(ctx, p.writer, journal.Principal{Tenant: p.config.Tenant, Name: "collector"}, batches)
}

func (p *publisher) report(err error) {
	switch wasFailing := p.failing.Swap(err != nil); {
	case err != nil && !wasFailing:
		p.logger.Warn("Spans are not reaching Proviso's log", zap.String("on_outage", p.config.OnOutage), zap.Error(err))
	case err == nil && wasFailing:
		p.logger.Info("Spans are reaching Proviso's log again")
	}
}

func (p *publisher) count(ctx context.Context, outcome string, n int) {
	if n > 0 {
		p.spans.Add(ctx, int64(n), metric.WithAttributes(attribute.String("processor", p.id), attribute.String("outcome", outcome)))
	}
}
