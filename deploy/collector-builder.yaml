# A manifest for the OpenTelemetry Collector Builder. From the root of a clone:
#   go run go.opentelemetry.io/collector/cmd/builder@v0.165.0 --config deploy/collector-builder.yaml
# For a distribution of your own, copy the proviso entry and the replacement.
dist:
  name: otelcol-proviso
  description: OpenTelemetry Collector with the Proviso processor
  output_path: ./_build

receivers:
  - gomod: go.opentelemetry.io/collector/receiver/otlpreceiver v0.165.0

processors:
  - gomod: go.opentelemetry.io/collector/processor/memorylimiterprocessor v0.165.0
  - gomod: github.com/proviso-agents/proviso v0.0.0
    import: github.com/proviso-agents/proviso/pipeline/processor
    name: provisoprocessor

exporters:
  - gomod: go.opentelemetry.io/collector/exporter/nopexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlpexporter v0.165.0
  - gomod: go.opentelemetry.io/collector/exporter/otlphttpexporter v0.165.0

providers:
  - gomod: go.opentelemetry.io/collector/confmap/provider/envprovider v1.71.0
  - gomod: go.opentelemetry.io/collector/confmap/provider/fileprovider v1.71.0
  - gomod: go.opentelemetry.io/collector/confmap/provider/yamlprovider v1.71.0

replaces:
  # The path of your clone, relative to output_path.
  - github.com/proviso-agents/proviso => ..
