apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: forebay
# Set your controller to allow FOREBAY_MAX_BODY_MB (32), and to wait longer than FOREBAY_DEADLINE_S (60).
spec:
  # One of `kubectl get ingressclass`. Nothing here depends on which.
  ingressClassName: traefik
  tls:
    - hosts: [forebay.example.org]
      secretName: forebay-tls
  rules:
    - host: forebay.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: forebay
                port: {name: http}
