# Both run the Job in training-job.yaml. Neither is a Job itself, as a Job refuses an apply with a new setting or image.
#
# Trains the specs whose models are not in production.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: forebay-train
spec:
  schedule: "0 1 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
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
