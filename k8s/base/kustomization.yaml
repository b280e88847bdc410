# The Secret `forebay-keys` is not here: docs/deployment.md says how to make it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - volumes.yaml
  - deployment.yaml
  - service.yaml
  - scaling.yaml
  - network.yaml
  - training.yaml
configMapGenerator:
  - name: forebay-settings
    literals:
      - FOREBAY_STORE=/store
      - FOREBAY_DEVICE=cpu
  - name: forebay-training
    files:
      - train.sh
