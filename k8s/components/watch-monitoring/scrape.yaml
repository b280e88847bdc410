apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: forebay-watch
  labels: {release: kube-prometheus-stack}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: forebay
      app.kubernetes.io/component: watcher
  endpoints:
    - port: http
      path: /metrics
      interval: 30s
