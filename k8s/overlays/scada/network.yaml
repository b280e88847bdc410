apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: forebay-bridge
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: forebay
      app.kubernetes.io/component: bridge
  policyTypes: [Ingress, Egress]
  ingress:
    # From anywhere, as control rooms are outside the cluster; the trust list decides who gets a session.
    - ports:
        - {protocol: TCP, port: 4841}
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {forebay-client: "true"}
      ports:
        - {protocol: TCP, port: 4842}
  egress:
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: forebay
              app.kubernetes.io/component: service
      ports:
        - {protocol: TCP, port: 3000}
    # The plant. Keep the port equal to that of `source`, and add `to` with the plant's address.
    - ports:
        - {protocol: TCP, port: 4840}
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
