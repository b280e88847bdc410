# One GPU for each service and training pod. It needs the GPU image, and NVIDIA's device plugin on the nodes.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: forebay-settings
    behavior: merge
    literals:
      - FOREBAY_DEVICE=cuda
      # Where GKE mounts the driver. Elsewhere the container runtime registers it, and this does no harm.
      - LD_LIBRARY_PATH=/usr/local/nvidia/lib64
patches:
  - target: {kind: Deployment, name: forebay}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/resources/limits/nvidia.com~1gpu, value: 1}
      - op: add
        path: /spec/template/spec/tolerations
        value: [{key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}]
  - target: {kind: CronJob, name: forebay-train|forebay-retrain}
    patch: |-
      - {op: add, path: /spec/jobTemplate/spec/template/spec/containers/0/resources/limits/nvidia.com~1gpu, value: 1}
      - op: add
        path: /spec/jobTemplate/spec/template/spec/tolerations
        value: [{key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}]
