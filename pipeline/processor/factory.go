// Package processor is the OpenTelemetry Collector processor "proviso". It
// publishes agent spans to Proviso's log, by session, and passes every span on
// unchanged.
//
//	processors:
//	  proviso:
//	    nats: {url: "nats://127.0.0.1:4222"}
//	    on_outage: push_back # or drop
//
// docs/collector.md lists every setting.
package processor

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/processorhelper"
)

// NewFactory returns the factory of the processor, which handles traces, and the logs of coding agents.
func NewFactory() processor.Factory {
	return processor.NewFactory(component.MustNewType("proviso"), defaultConfig,
		processor.WithTraces(createTraces, component.StabilityLevelBeta), processor.WithLogs(createLogs, component.StabilityLevelBeta))
}

func defaultConfig() component.Config {
	return &config{NATS: natsConfig{URL: "nats://127.0.0.1:4222"}, OnOutage: pushBack, Timeout: 5 * time.Second}
}

func createTraces(ctx context.Context, settings processor.Settings, cfg component.Config, next consumer.Traces) (processor.Traces, error) {
	p, err := newPublisher(settings, cfg.(*config))
	if err != nil {
		return nil, err
	}
	return processorhelper.NewTraces(ctx, settings, cfg, next, p.process,
		processorhelper.WithStart(p.start), processorhelper.WithShutdown(p.shutdown),
		processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: false}))
}

func createLogs(ctx context.Context, settings processor.Settings, cfg component.Config, next consumer.Logs) (processor.Logs, error) {
	p, err := newPublisher(settings, cfg.(*config))
	if err != nil {
		return nil, err
	}
	return processorhelper.NewLogs(ctx, settings, cfg, next, p.processLogs,
		processorhelper.WithStart(p.start), processorhelper.WithShutdown(p.shutdown),
		processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: false}))
}
