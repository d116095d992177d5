apiVersion: v1
kind: Service
metadata: {name: supervisor}
spec:
  clusterIP: None
  selector: {app: supervisor}
  ports: [{name: probes, port: 8080}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: supervisor}
spec:
  serviceName: supervisor
  replicas: 2
  podManagementPolicy: Parallel
  selector: {matchLabels: {app: supervisor}}
  template:
    metadata: {labels: {app: supervisor}}
    spec:
      automountServiceAccountToken: false
      # Links would add PROVISO_* variables, which the programs read as flags.
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: {app: supervisor}}}
      terminationGracePeriodSeconds: 30
      containers:
        - name: supervisor
          image: proviso
          command: [supervisor, --library, /etc/proviso/library.yaml, --data, /data, --probe-listen, "0.0.0.0:8080", --log-format, json]
          env:
            - {name: PASSWORD, valueFrom: {secretKeyRef: {name: nats, key: password}}}
            - name: PROVISO_NATS
              value: nats://proviso:$(PASSWORD)@nats-0.nats:4222,nats://proviso:$(PASSWORD)@nats-1.nats:4222,nats://proviso:$(PASSWORD)@nats-2.nats:4222
          ports: [{name: probes, containerPort: 8080}]
          readinessProbe: {httpGet: {path: /readyz, port: probes}, periodSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: probes}}
          resources: {requests: {cpu: "1", memory: 1Gi}, limits: {memory: 2Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: library, mountPath: /etc/proviso}, {name: data, mountPath: /data}]
      volumes: [{name: library, configMap: {name: library}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 8Gi}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: supervisor}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: supervisor}}}
