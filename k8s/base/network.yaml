# In: from this namespace, and from any that is labelled forebay-client=true. Out: nothing.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: forebay
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: forebay
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [service, training, admin]}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {forebay-client: "true"}
      ports:
        - {protocol: TCP, port: 3000}
  egress: []
