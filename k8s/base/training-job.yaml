# The Job of both CronJobs in training.yaml.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: both
spec:
  jobTemplate:
    spec:
      completionMode: Indexed
      # Keep `completions` equal to the number of parts in --shard. `parallelism` is yours to choose.
      completions: 16
      parallelism: 4
      # A second try trains only what the first left, by --run.
      backoffLimitPerIndex: 2
      podFailurePolicy:
        rules:
          # A drained or preempted node costs no try.
          - action: Ignore
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
          # A wrong spec would be wrong again.
          - action: FailIndex
            onExitCodes: {operator: In, values: [2]}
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
              args: [/records, --shard, $(JOB_COMPLETION_INDEX)/16, --run, $(JOB_UID)]
              envFrom:
                - configMapRef: {name: forebay-settings}
              env:
                - {name: HOME, value: /tmp}
                - name: JOB_UID
                  valueFrom:
                    fieldRef: {fieldPath: "metadata.labels['batch.kubernetes.io/controller-uid']"}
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
