# Trains the specs that have no version yet.
apiVersion: batch/v1
kind: Job
metadata:
  name: forebay-train
spec:
  backoffLimit: 1
  # A Job cannot be changed, so a finished one must be gone before an apply with a new image.
  ttlSecondsAfterFinished: 3600
  template:
    metadata:
      labels:
        app.kubernetes.io/name: forebay
        app.kubernetes.io/component: training
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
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
          command: [sh, /scripts/train.sh]
          args: [new, /records]
          envFrom:
            - configMapRef: {name: forebay-settings}
          env:
            - {name: HOME, value: /tmp}
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 6Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /store}
            - {name: records, mountPath: /records, readOnly: true}
            - {name: scripts, mountPath: /scripts, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: store
          persistentVolumeClaim: {claimName: forebay-store}
        - name: records
          persistentVolumeClaim: {claimName: forebay-records}
        - name: scripts
          configMap: {name: forebay-training}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
---
# Retrains every spec, and promotes what passes its checks and is not clearly worse than production.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: forebay-retrain
spec:
  schedule: "0 3 1 * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 86400
  jobTemplate:
    spec:
      # A second try would train again all that succeeded.
      backoffLimit: 0
      activeDeadlineSeconds: 604800
      template:
        metadata:
          labels:
            app.kubernetes.io/name: forebay
            app.kubernetes.io/component: training
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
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
              command: [sh, /scripts/train.sh]
              args: [all, /records]
              envFrom:
                - configMapRef: {name: forebay-settings}
              env:
                - {name: HOME, value: /tmp}
              resources:
                requests: {cpu: "1", memory: 3Gi}
                limits: {memory: 6Gi}
              securityContext:
                readOnlyRootFilesystem: true
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: store, mountPath: /store}
                - {name: records, mountPath: /records, readOnly: true}
                - {name: scripts, mountPath: /scripts, readOnly: true}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - name: store
              persistentVolumeClaim: {claimName: forebay-store}
            - name: records
              persistentVolumeClaim: {claimName: forebay-records}
            - name: scripts
              configMap: {name: forebay-training}
            - name: tmp
              emptyDir: {sizeLimit: 1Gi}
