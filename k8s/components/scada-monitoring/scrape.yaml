apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: forebay-bridge
  labels: {release: kube-prometheus-stack}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: forebay
      app.kubernetes.io/component: bridge
  endpoints:
    - port: http
      path: /metrics
      interval: 30s
      authorization:
        credentials: {name: forebay-keys, key: bridge-metrics-key}
