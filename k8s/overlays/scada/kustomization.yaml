# Edit bridge.toml first. `forebay-keys` needs a `bridge-keys` entry; docs/how-to/scada.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
  - bridge.yaml
  - network.yaml
configMapGenerator:
  - name: forebay-bridge
    files:
      - bridge.toml
