# One is enough: while it is away, records wait in NATS.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: audit}
spec:
  serviceName: audit
  replicas: 1
  selector: {matchLabels: {app: audit}}
  template:
    metadata: {labels: {app: audit}}
    spec:
      automountServiceAccountToken: false
      # Links would add PROVISO_* variables, which the programs read as flags.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      terminationGracePeriodSeconds: 30
      containers:
        - name: audit
          image: proviso
          command: [proviso, audit, forward, --audit-file, /data/audit.jsonl, --audit-file-keep, "50", --audit-rejected, /data/rejected.jsonl,
            --metrics-listen, "0.0.0.0:8080", --log-format, json]
          # A secret named audit may hold a SIEM's PROVISO_AUDIT_* variables: see docs/audit.md.
          envFrom: [{secretRef: {name: audit, optional: true}}]
          env:
            - {name: PASSWORD, valueFrom: {secretKeyRef: {name: nats, key: password}}}
            - name: PROVISO_NATS
              value: nats://proviso:$(PASSWORD)@nats-0.nats:4222,nats://proviso:$(PASSWORD)@nats-1.nats:4222,nats://proviso:$(PASSWORD)@nats-2.nats:4222
          ports: [{name: metrics, containerPort: 8080}]
          readinessProbe: {httpGet: {path: /metrics, port: metrics}, periodSeconds: 5}
          livenessProbe: {httpGet: {path: /metrics, port: metrics}}
          resources: {requests: {cpu: 200m, memory: 128Mi}, limits: {memory: 512Mi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: data, mountPath: /data}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 8Gi}}}
