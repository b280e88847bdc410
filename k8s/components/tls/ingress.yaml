apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: forebay
  annotations:
    # Whatever the controller, it must allow FOREBAY_MAX_BODY_MB, and wait longer than FOREBAY_DEADLINE_S.
    nginx.ingress.kubernetes.io/proxy-body-size: 32m
    nginx.ingress.kubernetes.io/proxy-read-timeout: "75"
spec:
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
