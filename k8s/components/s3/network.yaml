# A policy cannot name a host. Add your bucket's address ranges as `to` in the second rule.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: forebay-s3
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: forebay
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [service, training, admin]}
  policyTypes: [Egress]
  egress:
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
      ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
    - ports:
        - {protocol: TCP, port: 443}
