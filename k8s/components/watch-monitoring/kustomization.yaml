# Scrapes the watcher, and alerts on it. It needs the Prometheus operator, and goes with the component `watch`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scrape.yaml
  - alerts.yaml
