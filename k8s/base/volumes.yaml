# User 1034 must be able to write to both. By default fsGroup does not apply to ReadWriteMany: see docs/how-to/deployment.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: forebay-store
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
---
# Specs (*.toml, at the top) and the records that they name.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: forebay-records
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
