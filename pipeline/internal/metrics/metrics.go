// Package metrics exports what the process records through OpenTelemetry, for Prometheus to scrape.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/pflag"
	"go.opentelemetry.io/otel"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/sdk/metric"
)

// Handler serves the metrics. Its first call installs the global meter
// provider, and what was recorded before that is not counted.
var Handler = sync.OnceValue(func() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	reader, err := exporter.New(exporter.WithRegisterer(registry), exporter.WithoutScopeInfo(), exporter.WithoutTargetInfo())
	if err != nil {
		panic(err) // The registry is new, so nothing in it can clash.
	}
	otel.SetMeterProvider(metric.NewMeterProvider(metric.WithReader(reader)))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
})

// Port is a listener for metrics alone, so that Prometheus needs no token.
type Port struct{ address string }

// AddFlags binds the address to a flag.
func (p *Port) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&p.address, "metrics-listen", "", "serve /metrics on `HOST:PORT`, to anyone who can reach it")
}

// Open starts to count, and if there is an address serves until ctx ends.
func (p *Port) Open(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", Handler())
	if p.address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", p.address)
	if err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { server.Close() })
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			otel.Handle(err)
		}
	}()
	return nil
}
