apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: forebay
  labels: {release: kube-prometheus-stack}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: forebay
      app.kubernetes.io/component: service
  endpoints:
    - port: http
      path: /metrics
      interval: 30s
      authorization:
        credentials: {name: forebay-keys, key: metrics-key}
