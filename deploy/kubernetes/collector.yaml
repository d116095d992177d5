# The Collector takes spans without a token: let only your agents' namespaces reach it.
apiVersion: v1
kind: Service
metadata: {name: collector}
spec:
  selector: {app: collector}
  ports: [{name: grpc, port: 4317}, {name: http, port: 4319}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: collector}
spec:
  replicas: 1
  selector: {matchLabels: {app: collector}}
  template:
    metadata: {labels: {app: collector}}
    spec:
      automountServiceAccountToken: false
      # Links would add PROVISO_* variables, which the programs read as flags.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: collector
          image: proviso
          command: [collector-processor, --config, /etc/proviso/collector.yaml]
          env:
            - {name: PASSWORD, valueFrom: {secretKeyRef: {name: nats, key: password}}}
            - name: PROVISO_NATS
              value: nats://proviso:$(PASSWORD)@nats-0.nats:4222,nats://proviso:$(PASSWORD)@nats-1.nats:4222,nats://proviso:$(PASSWORD)@nats-2.nats:4222
            - {name: PROVISO_COLLECTOR_GRPC, value: "0.0.0.0:4317"}
            - {name: PROVISO_COLLECTOR_HTTP, value: "0.0.0.0:4319"}
            - {name: PROVISO_COLLECTOR_METRICS_HOST, value: 0.0.0.0}
          ports: [{name: grpc, containerPort: 4317}, {name: http, containerPort: 4319}, {name: metrics, containerPort: 8888}]
          readinessProbe: {tcpSocket: {port: http}}
          livenessProbe: {tcpSocket: {port: http}}
          resources: {requests: {cpu: 500m, memory: 640Mi}, limits: {memory: 768Mi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: config, mountPath: /etc/proviso}]
      volumes: [{name: config, configMap: {name: collector}}]
