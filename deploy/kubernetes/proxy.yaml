# The model proxy. Any replica can serve any turn.
apiVersion: v1
kind: Service
metadata: {name: proxy}
spec:
  selector: {app: proxy}
  ports: [{name: http, port: 4320}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: proxy}
spec:
  replicas: 2
  selector: {matchLabels: {app: proxy}}
  template:
    metadata: {labels: {app: proxy}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: proxy
          image: proviso
          command: [proviso, proxy, --server, "http://ingest:4318", --listen, "0.0.0.0:4320",
            --openai-upstream, "https://api.openai.com/v1", --anthropic-upstream, "https://api.anthropic.com"]
          # The token of callers that send none, if the secret exists.
          env: [{name: PROVISO_TOKEN, valueFrom: {secretKeyRef: {name: proxy, key: token, optional: true}}}]
          ports: [{name: http, containerPort: 4320}]
          readinessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: http}}
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: 500m, memory: 256Mi}, limits: {memory: 1Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: proxy}
spec: {maxUnavailable: 1, selector: {matchLabels: {app: proxy}}}
