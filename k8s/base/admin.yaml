# A pod that may write to the records and the store, for `kubectl exec`. Scale it to 1 while you need it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: forebay-admin
  labels: &labels
    app.kubernetes.io/name: forebay
    app.kubernetes.io/component: admin
spec:
  replicas: 0
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 1
      securityContext:
        runAsNonRoot: true
        runAsUser: 1034
        runAsGroup: 1034
        fsGroup: 1034
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: forebay
          image: forebay
          command: [sleep, infinity]
          envFrom:
            - configMapRef: {name: forebay-settings}
          env:
            - {name: HOME, value: /tmp}
            - {name: FOREBAY_DEVICE, value: cpu}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 3Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /store}
            - {name: records, mountPath: /records}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: store
          persistentVolumeClaim: {claimName: forebay-store}
        - name: records
          persistentVolumeClaim: {claimName: forebay-records}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
