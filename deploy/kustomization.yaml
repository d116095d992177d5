# kubectl apply -k deploy. docs/deploy.md says how to make the two secrets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: proviso
resources:
  - kubernetes/nats.yaml
  - kubernetes/supervisor.yaml
  - kubernetes/ingest.yaml
  - kubernetes/collector.yaml
  - kubernetes/audit.yaml
configMapGenerator:
  - {name: nats, files: [nats.conf]}
  - {name: library, files: [library.yaml]}
  - {name: collector, files: [collector.yaml]}
images:
  # Name the registry that you pushed the image to.
  - {name: proviso, newName: proviso, newTag: latest}
