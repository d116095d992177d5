# A Collector in front of Proviso: collector-processor --config deploy/collector.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:PROVISO_COLLECTOR_GRPC:-127.0.0.1:4317}
        # An SDK sends up to 512 spans at once, and drops them if they are refused as too large.
        max_recv_msg_size_mib: 64
      http:
        endpoint: ${env:PROVISO_COLLECTOR_HTTP:-127.0.0.1:4319}
        max_request_body_size: 67108864

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 512
  proviso:
    nats:
      url: ${env:PROVISO_NATS:-nats://127.0.0.1:4222}
    # push_back makes senders retry while NATS is down. drop passes spans on and only counts the loss.
    on_outage: push_back

exporters:
  nop:
  # Your tracing backend. Spans go there once it is among the pipeline's exporters:
  # set PROVISO_COLLECTOR_EXPORTER=otlp_http.
  otlp_http:
    endpoint: ${env:PROVISO_COLLECTOR_BACKEND:-http://127.0.0.1:14318}

service:
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: ${env:PROVISO_COLLECTOR_METRICS_HOST:-127.0.0.1}
                port: ${env:PROVISO_COLLECTOR_METRICS_PORT:-8888}
  pipelines:
    traces:
      receivers: [otlp]
      # Keep proviso before any sampling or batching: it needs every span, and a sender that waits.
      processors: [memory_limiter, proviso]
      exporters: ["${env:PROVISO_COLLECTOR_EXPORTER:-nop}"]
    # Claude Code and Codex report their calls in log records.
    logs:
      receivers: [otlp]
      processors: [memory_limiter, proviso]
      exporters: ["${env:PROVISO_COLLECTOR_EXPORTER:-nop}"]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: ["${env:PROVISO_COLLECTOR_EXPORTER:-nop}"]
