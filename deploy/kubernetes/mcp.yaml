# The MCP gateway. It is one replica, since it holds the pins and the MCP sessions of clients before 2026-07-28.
apiVersion: v1
kind: Service
metadata: {name: mcp}
spec:
  selector: {app: mcp}
  ports: [{name: http, port: 4321}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mcp}
spec:
  serviceName: mcp
  replicas: 1
  selector: {matchLabels: {app: mcp}}
  template:
    metadata: {labels: {app: mcp}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: mcp
          image: proviso
          command: [proviso, mcp, --server, "http://ingest:4318", --listen, "0.0.0.0:4321",
            --upstreams, /etc/proviso/mcp-servers.json, --pins, /data/pins.json]
          # The keys that mcp-servers.json names as ${NAME}.
          envFrom: [{secretRef: {name: mcp, optional: true}}]
          ports: [{name: http, containerPort: 4321}]
          readinessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: http}}
          resources: {requests: {cpu: 250m, memory: 128Mi}, limits: {memory: 1Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: servers, mountPath: /etc/proviso}, {name: data, mountPath: /data}]
      volumes: [{name: servers, configMap: {name: mcp-servers}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
