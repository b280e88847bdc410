# The Secret `forebay-keys` is not here: docs/how-to/deployment.md says how to make it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - volumes.yaml
  - deployment.yaml
  - service.yaml
  - scaling.yaml
  - network.yaml
  - training.yaml
  - admin.yaml
configMapGenerator:
  - name: forebay-settings
    literals:
      - FOREBAY_STORE=/store
      - FOREBAY_DEVICE=cpu
  - name: forebay-training
    files:
      - train.sh
patches:
  - target: {kind: CronJob}
    path: training-job.yaml
  - target: {kind: CronJob, name: forebay-train}
    patch: |-
      - {op: add, path: /spec/jobTemplate/spec/template/spec/containers/0/args/-, value: --new}
