# Adds the model proxy and the MCP gateway to the fleet:
#   docker compose -f compose.yaml -f compose.gateways.yaml up --build
# Callers bring their own tokens. List your MCP servers in mcp-servers.json.
x-gateway: &gateway
  build: {context: .., dockerfile: deploy/Dockerfile}
  depends_on: [ingest]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  proxy:
    <<: *gateway
    command: [proviso, proxy, --server, "http://ingest:4318", --listen, "0.0.0.0:4320",
      --openai-upstream, "https://api.openai.com/v1", --anthropic-upstream, "https://api.anthropic.com"]
    # The token of callers that send none, if .env has one.
    environment: {PROVISO_TOKEN: "${PROXY_TOKEN:-}"}
    ports: ["127.0.0.1:4320:4320"]

  mcp:
    <<: *gateway
    command: [proviso, mcp, --server, "http://ingest:4318", --listen, "0.0.0.0:4321",
      --upstreams, /etc/proviso/mcp-servers.json, --pins, /data/pins.json]
    volumes: ["./mcp-servers.json:/etc/proviso/mcp-servers.json:ro", "mcp:/data"]
    ports: ["127.0.0.1:4321:4321"]

volumes:
  mcp:
