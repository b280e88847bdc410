# Scrapes the bridge of overlays/scada. It needs the Prometheus operator, and in `forebay-keys` a `bridge-metrics-key`
# that is one of the `bridge-keys`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scrape.yaml
