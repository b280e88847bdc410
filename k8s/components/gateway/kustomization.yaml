# HTTPS from outside the cluster, by the Gateway API. Set the Gateway and the host, and label the namespace of the
# Gateway's pods forebay-client=true. The certificate is the Gateway's.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - route.yaml
