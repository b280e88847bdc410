apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: forebay
spec:
  parentRefs:
    # Its HTTPS listener alone, as requests carry keys.
    - {name: example-gateway, namespace: example-gateway, sectionName: https}
  hostnames: [forebay.example.org]
  rules:
    - backendRefs:
        - {name: forebay, port: 3000}
      # Longer than FOREBAY_DEADLINE_S.
      timeouts: {request: 75s}
