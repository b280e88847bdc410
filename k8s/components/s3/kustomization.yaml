# The store in a bucket. The Secret `forebay-s3` holds AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION,
# and AWS_ENDPOINT for a bucket that is not Amazon's.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - network.yaml
configMapGenerator:
  - name: forebay-settings
    behavior: merge
    literals:
      - FOREBAY_STORE=s3://example-bucket/forebay
patches:
  - patch: |-
      {$patch: delete, apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: forebay-store}}
  - target: {kind: Deployment, name: forebay|forebay-admin}
    patch: |-
      - {op: test, path: /spec/template/spec/volumes/0/name, value: store}
      - {op: remove, path: /spec/template/spec/volumes/0}
      - {op: remove, path: /spec/template/spec/containers/0/volumeMounts/0}
      - {op: add, path: /spec/template/spec/containers/0/envFrom/-, value: {secretRef: {name: forebay-s3}}}
  - target: {kind: CronJob, name: forebay-train|forebay-retrain}
    patch: |-
      - {op: test, path: /spec/jobTemplate/spec/template/spec/volumes/0/name, value: store}
      - {op: remove, path: /spec/jobTemplate/spec/template/spec/volumes/0}
      - {op: remove, path: /spec/jobTemplate/spec/template/spec/containers/0/volumeMounts/0}
      - op: add
        path: /spec/jobTemplate/spec/template/spec/containers/0/envFrom/-
        value: {secretRef: {name: forebay-s3}}
