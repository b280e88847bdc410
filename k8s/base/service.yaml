apiVersion: v1
kind: Service
metadata:
  name: forebay
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: service
spec:
  selector: *labels
  ports:
    - {name: http, port: 3000, targetPort: http}
