package collector

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configtelemetry"
	"go.opentelemetry.io/collector/service/telemetry"
	otelconf "go.opentelemetry.io/contrib/otelconf/v0.3.0"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// telemetryConfig is the usual service::telemetry, for logs and metrics.
type telemetryConfig struct {
	Logs struct {
		Level       zapcore.Level `mapstructure:"level"`
		Encoding    string        `mapstructure:"encoding"`
		OutputPaths []string      `mapstructure:"output_paths"`
	} `mapstructure:"logs"`
	Metrics struct {
		Level   configtelemetry.Level   `mapstructure:"level"`
		Readers []otelconf.MetricReader `mapstructure:"readers"`
	} `mapstructure:"metrics"`
}

// telemetryFactory stands in for the Collector's stock one, which would add the
// AWS SDK and the Kubernetes client to this module for its resource detectors.
func telemetryFactory() telemetry.Factory {
	return telemetry.NewFactory(func() component.Config {
		var config telemetryConfig
		config.Logs.Encoding, config.Logs.OutputPaths = "console", []string{"stderr"}
		return &config
	}, telemetry.WithCreateLogger(createLogger), telemetry.WithCreateMeterProvider(createMeterProvider))
}

func createLogger(_ context.Context, settings telemetry.LoggerSettings, config component.Config) (*zap.Logger, component.ShutdownFunc, error) {
	logs, production := config.(*telemetryConfig).Logs, zap.NewProductionConfig()
	production.Level, production.Encoding, production.OutputPaths = zap.NewAtomicLevelAt(logs.Level), logs.Encoding, logs.OutputPaths
	production.EncoderConfig.EncodeTime, production.DisableStacktrace = zapcore.ISO8601TimeEncoder, true
	logger, err := settings.BuildZapLogger(production)
	return logger, nil, err
}

func createMeterProvider(ctx context.Context, settings telemetry.MeterSettings, config component.Config) (telemetry.MeterProvider, error) {
	metrics := config.(*telemetryConfig).Metrics
	if metrics.Level == configtelemetry.LevelNone {
		return sdkmetric.NewMeterProvider(), nil
	}
	sdk, err := otelconf.NewSDK(otelconf.WithContext(ctx), otelconf.WithOpenTelemetryConfiguration(otelconf.OpenTelemetryConfiguration{
		MeterProvider: &otelconf.MeterProvider{Readers: metrics.Readers, Views: settings.DefaultViews(metrics.Level)},
	}))
	if err != nil {
		return nil, err
	}
	return sdk.MeterProvider().(telemetry.MeterProvider), nil
}
