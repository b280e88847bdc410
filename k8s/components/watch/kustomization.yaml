# The watcher, with its archive on your PostgreSQL. Edit watch.toml first, and make the Secrets `forebay-database` and
# `forebay-watch` as docs/how-to/deployment.md says.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - watcher.yaml
  - network.yaml
configMapGenerator:
  - name: forebay-watch
    files:
      - watch.toml
patches:
  # The service shows the archive, and writes acknowledgements to it.
  - target: {kind: Deployment, name: forebay}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FOREBAY_DATABASE, valueFrom: {secretKeyRef: {name: forebay-database, key: url}}}
