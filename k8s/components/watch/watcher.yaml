apiVersion: apps/v1
kind: Deployment
metadata:
  name: forebay-watch
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: watcher
spec:
  # Two may share an archive, so the old one stands watch until the new one is ready. A bad file replaces nothing.
  replicas: 1
  minReadySeconds: 5
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A message that is on its way is recorded first, so that a restart does not repeat it.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 1034
        runAsGroup: 1034
        fsGroup: 1034
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: watcher
          image: forebay
          command: [python, -m, forebay_cli]
          args: [watch, /config/watch.toml, --port, "3001", --host, 0.0.0.0]
          ports:
            - {name: http, containerPort: 3001}
          envFrom:
            - secretRef: {name: forebay-watch}
          env:
            - {name: HOME, value: /tmp}
            # Neither is optional: without the first it would keep its archive in /tmp, and lose it.
            - name: FOREBAY_DATABASE
              valueFrom:
                secretKeyRef: {name: forebay-database, key: url}
            - name: FOREBAY_API_KEY
              valueFrom:
                secretKeyRef: {name: forebay-watch, key: FOREBAY_API_KEY}
          # Only /readyz depends on the archive: a restart would not bring that back.
          startupProbe:
            httpGet: &alive {path: /livez, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          livenessProbe:
            httpGet: *alive
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
            - {name: records, mountPath: /records, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: forebay-watch}
        - name: records
          persistentVolumeClaim: {claimName: forebay-records}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
# For Prometheus only. The board and the alerts are routes of the Service `forebay`.
apiVersion: v1
kind: Service
metadata:
  name: forebay-watch
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: watcher
spec:
  selector: *labels
  # A watcher that has lost its archive is not ready, and its metrics are what says so.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 3001, targetPort: http}
