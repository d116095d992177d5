# A fleet on one machine: three NATS nodes, an ingest, two supervisors, the audit forwarder
# and the Collector. docs/deploy.md has the steps; it needs tokens.json and NATS_PASSWORD.
name: proviso

x-nats: &nats
  image: nats:2.15.3
  command: [--config, /etc/proviso/nats.conf]
  restart: unless-stopped

x-nats-environment: &nats-environment
  NATS_LISTEN: 0.0.0.0:4222
  NATS_CLUSTER_LISTEN: 0.0.0.0:6222
  NATS_MONITOR: 0.0.0.0:8222
  NATS_STORE: /data
  NATS_PASSWORD: '"${NATS_PASSWORD:?set it to letters and digits}"'
  NATS_ROUTES: '["nats://route:${NATS_PASSWORD}@nats-1:6222", "nats://route:${NATS_PASSWORD}@nats-2:6222", "nats://route:${NATS_PASSWORD}@nats-3:6222"]'

x-proviso: &proviso
  build: {context: .., dockerfile: deploy/Dockerfile}
  depends_on: [nats-1, nats-2, nats-3]
  restart: unless-stopped
  stop_grace_period: 30s

x-proviso-environment: &proviso-environment
  PROVISO_NATS: nats://proviso:${NATS_PASSWORD}@nats-1:4222,nats://proviso:${NATS_PASSWORD}@nats-2:4222,nats://proviso:${NATS_PASSWORD}@nats-3:4222

x-supervisor: &supervisor
  <<: *proviso
  command: [supervisor, --library, /etc/proviso/library.yaml, --data, /data, --probe-listen, "0.0.0.0:8080"]
  environment: *proviso-environment

services:
  nats-1:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-1}
    volumes: ["./nats.conf:/etc/proviso/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-2}
    volumes: ["./nats.conf:/etc/proviso/nats.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-3}
    volumes: ["./nats.conf:/etc/proviso/nats.conf:ro", "nats-3:/data"]

  supervisor-1:
    <<: *supervisor
    volumes: ["./library.yaml:/etc/proviso/library.yaml:ro", "supervisor-1:/data"]
  supervisor-2:
    <<: *supervisor
    volumes: ["./library.yaml:/etc/proviso/library.yaml:ro", "supervisor-2:/data"]

  ingest:
    <<: *proviso
    command: [ingest, --listen, "0.0.0.0:4318", --tokens, /etc/proviso/tokens.json]
    environment: *proviso-environment
    volumes: ["./tokens.json:/etc/proviso/tokens.json:ro"]
    ports: ["127.0.0.1:4318:4318"]

  # It writes to a file. To reach a SIEM too, add its PROVISO_AUDIT_* variables: see docs/audit.md.
  audit:
    <<: *proviso
    command: [proviso, audit, forward, --audit-file, /data/audit.jsonl, --audit-rejected, /data/rejected.jsonl]
    environment: *proviso-environment
    volumes: ["audit:/data"]

  # The Collector takes spans without a token, so its ports stay on loopback.
  collector:
    <<: *proviso
    command: [collector-processor, --config, /etc/proviso/collector.yaml]
    environment:
      <<: *proviso-environment
      PROVISO_COLLECTOR_GRPC: 0.0.0.0:4317
      PROVISO_COLLECTOR_HTTP: 0.0.0.0:4319
    volumes: ["./collector.yaml:/etc/proviso/collector.yaml:ro"]
    ports: ["127.0.0.1:4317:4317", "127.0.0.1:4319:4319"]

volumes:
  nats-1:
  nats-2:
  nats-3:
  supervisor-1:
  supervisor-2:
  audit:
