apiVersion: apps/v1
kind: Deployment
metadata:
  name: forebay
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: service
spec:
  # No `replicas`: the autoscaler owns that, and every apply would reset it.
  selector:
    matchLabels: *labels
  minReadySeconds: 5
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # The Service's links would be FOREBAY_* variables, among our settings.
      enableServiceLinks: false
      # The pre-stop delay, the drain, and a simulation that runs to FOREBAY_DEADLINE_S.
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        # The user of every image that BentoML builds.
        runAsUser: 1034
        runAsGroup: 1034
        fsGroup: 1034
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
      containers:
        - name: forebay
          image: forebay
          command: [python, -m, forebay_cli]
          args: [serve, --port, "3000"]
          ports:
            - {name: http, containerPort: 3000}
          envFrom:
            - configMapRef: {name: forebay-settings}
          env:
            - {name: HOME, value: /tmp}
            - {name: FOREBAY_HOST, value: 0.0.0.0}
            - name: FOREBAY_API_KEYS
              valueFrom:
                secretKeyRef: {name: forebay-keys, key: api-keys}
            - name: FOREBAY_METRICS_KEY
              valueFrom:
                secretKeyRef: {name: forebay-keys, key: metrics-key, optional: true}
          # Not /readyz: a pod that starts during a store outage should wait, not be restarted.
          startupProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          lifecycle:
            preStop:
              # Requests keep coming until every node has dropped the pod from its endpoints.
              exec: {command: [sleep, "10"]}
          # No limit on the processor: throttling would stall probes and predictions alike.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 3Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /store, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: store
          persistentVolumeClaim: {claimName: forebay-store}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
