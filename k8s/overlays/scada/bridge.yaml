apiVersion: apps/v1
kind: Deployment
metadata:
  name: forebay-bridge
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: bridge
spec:
  # One at a time: two would write one history.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      hostname: forebay-bridge
      securityContext:
        runAsNonRoot: true
        runAsUser: 1034
        runAsGroup: 1034
        fsGroup: 1034
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: bridge
          image: forebay
          command: [python, -m, forebay_cli]
          args: [bridge, /config/bridge.toml]
          ports:
            - {name: opcua, containerPort: 4841}
            - {name: http, containerPort: 4842}
          env:
            - {name: HOME, value: /tmp}
            # Files, so that a rotated key takes effect without a restart. Of several API keys it sends the first.
            - {name: FOREBAY_API_KEY_FILE, value: /keys/api-keys}
            - {name: FOREBAY_BRIDGE_KEYS_FILE, value: /keys/bridge-keys}
            - name: FOREBAY_SOURCE_PASSWORD
              valueFrom:
                secretKeyRef: {name: forebay-keys, key: source-password, optional: true}
          # No probe looks at the plant or the service: while they are down, clients must still see Bad tags.
          startupProbe:
            httpGet: &alive {path: /livez, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: *alive
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: *alive
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 3
          resources:
            requests: {cpu: 200m, memory: 384Mi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: records, mountPath: /records, readOnly: true}
            - {name: state, mountPath: /state}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: forebay-bridge}
        - name: keys
          secret:
            secretName: forebay-keys
            items:
              - {key: api-keys, path: api-keys}
              - {key: bridge-keys, path: bridge-keys}
        - name: records
          persistentVolumeClaim: {claimName: forebay-records}
        - name: state
          persistentVolumeClaim: {claimName: forebay-bridge}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
---
# The daily history, the bridge's certificate and its trust lists.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: forebay-bridge
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: v1
kind: Service
metadata:
  name: forebay-bridge
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: bridge
spec:
  selector: *labels
  ports:
    - {name: opcua, port: 4841, targetPort: opcua}
    - {name: http, port: 4842, targetPort: http}
