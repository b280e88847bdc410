# HTTPS from outside the cluster, by an Ingress. Set its class and host, put the certificate in the Secret `forebay-tls`,
# and label the ingress controller's namespace forebay-client=true.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ingress.yaml
