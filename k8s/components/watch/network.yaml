apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: forebay-watch
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: forebay
      app.kubernetes.io/component: watcher
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {forebay-client: "true"}
      ports:
        - {protocol: TCP, port: 3001}
  egress:
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: forebay
              app.kubernetes.io/component: service
      ports:
        - {protocol: TCP, port: 3000}
    # Feeds and channels, over HTTPS and mail. Add your historian's port, and `to` where you know the addresses.
    - ports:
        - {protocol: TCP, port: 443}
        - {protocol: TCP, port: 465}
        - {protocol: TCP, port: 587}
---
# A policy cannot name a host. Add your database's address as `to` in the second rule.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: forebay-database
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: forebay
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [service, watcher]}
  policyTypes: [Egress]
  egress:
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
    - ports:
        - {protocol: TCP, port: 5432}
