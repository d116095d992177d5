apiVersion: v1
kind: Service
metadata: {name: ingest}
spec:
  selector: {app: ingest}
  ports: [{name: http, port: 4318}, {name: grpc, port: 4317}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ingest}
spec:
  replicas: 2
  selector: {matchLabels: {app: ingest}}
  template:
    metadata: {labels: {app: ingest}}
    spec:
      automountServiceAccountToken: false
      # Links would add PROVISO_* variables, which the programs read as flags.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: {app: ingest}}}
      containers:
        - name: ingest
          image: proviso
          command: [ingest, --listen, "0.0.0.0:4318", --otlp-grpc, "0.0.0.0:4317", --tokens, /etc/proviso/tokens.json, --metrics-listen, "0.0.0.0:8080", --log-format, json]
          env:
            - {name: PASSWORD, valueFrom: {secretKeyRef: {name: nats, key: password}}}
            - name: PROVISO_NATS
              value: nats://proviso:$(PASSWORD)@nats-0.nats:4222,nats://proviso:$(PASSWORD)@nats-1.nats:4222,nats://proviso:$(PASSWORD)@nats-2.nats:4222
          ports: [{name: http, containerPort: 4318}, {name: grpc, containerPort: 4317}, {name: metrics, containerPort: 8080}]
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 5, timeoutSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}}
          # Serves on while the Service stops sending to it.
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: "1", memory: 256Mi}, limits: {memory: 1Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: tokens, mountPath: /etc/proviso}, {name: replay, mountPath: /tmp}]
      volumes: [{name: tokens, secret: {secretName: tokens}}, {name: replay, emptyDir: {}}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ingest}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: ingest}}}
