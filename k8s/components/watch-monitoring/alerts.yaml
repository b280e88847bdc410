# Each means that an operator may not be told of the water. Send them by another way than the watcher's own channels.
# docs/how-to/deployment.md has a runbook entry for each.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: forebay-watch
  labels: {release: kube-prometheus-stack}
spec:
  groups:
    - name: forebay-watch
      rules:
        - alert: ForebayWatcherDown
          # Under the five minutes for which a pod that keeps crashing is held back.
          expr: absent(up{job="forebay-watch"} == 1)
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: No watcher can be scraped, so nothing is forecast and nobody is alerted.
        - alert: ForebayArchiveDown
          expr: max(forebay_watch_archive_up) == 0
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: The archive does not answer. Runs and messages wait for it.
        - alert: ForebayRunLate
          # The default of `overdue_after`, at which the board marks the site.
          expr: max by (site) (forebay_watch_run_late_seconds) > 15 * 60
          labels: {severity: critical}
          annotations:
            summary: "The run of {{ $labels.site }} is more than 15 minutes late."
        - alert: ForebayDeliveryFailing
          expr: max by (channel) (forebay_watch_message_wait_seconds) > 5 * 60
          labels: {severity: critical}
          annotations:
            summary: "A message to {{ $labels.channel }} has waited more than 5 minutes."
