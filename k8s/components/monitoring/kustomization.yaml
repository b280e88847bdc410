# For the Prometheus operator, and a Grafana that loads dashboards from labelled ConfigMaps.
# `forebay-keys` needs its `metrics-key`, and Prometheus's namespace the label forebay-client=true.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scrape.yaml
  - alerts.yaml
configMapGenerator:
  - name: forebay-dashboard
    files:
      - forebay.json
    options:
      disableNameSuffixHash: true
      labels: {grafana_dashboard: "1"}
