# For `promtool test rules`. Each alert is seen silent, and then firing.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: a rollout is borne, and the service does not stand in for a watcher that has gone
    interval: 1m
    input_series:
      - {series: 'up{job="forebay", pod="a"}', values: 1x40}
      - {series: 'up{job="forebay-watch", pod="old"}', values: 1x5 stale}
      - {series: 'up{job="forebay-watch", pod="new"}', values: _x6 0 0 1x10 stale}
    alert_rule_test:
      - {alertname: ForebayWatcherDown, eval_time: 7m}
      - {alertname: ForebayWatcherDown, eval_time: 15m}
      - alertname: ForebayWatcherDown
        eval_time: 24m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No watcher can be scraped, so nothing is forecast and nobody is alerted."}
  - name: a failover of the database is borne, and so is one watcher without it, but not all
    interval: 1m
    input_series:
      - {series: 'forebay_watch_archive_up{pod="a"}', values: 1 0 0 1x10 0x20}
      - {series: 'forebay_watch_archive_up{pod="b"}', values: 0x35}
    alert_rule_test:
      - {alertname: ForebayArchiveDown, eval_time: 2m}
      - {alertname: ForebayArchiveDown, eval_time: 12m}
      - alertname: ForebayArchiveDown
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The archive does not answer. Runs and messages wait for it.}
  - name: a slow run is borne, and a late one is told once for two watchers, until it is done
    interval: 1m
    input_series:
      - {series: 'forebay_watch_run_late_seconds{site="dam", pod="a"}', values: 0+60x10 0x30}
      - {series: 'forebay_watch_run_late_seconds{site="intake", pod="a"}', values: 0+60x30 0x10}
      - {series: 'forebay_watch_run_late_seconds{site="intake", pod="b"}', values: 0+60x30 0x10}
    alert_rule_test:
      - {alertname: ForebayRunLate, eval_time: 10m}
      - alertname: ForebayRunLate
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, site: intake}
            exp_annotations: {summary: The run of intake is more than 15 minutes late.}
      - {alertname: ForebayRunLate, eval_time: 32m}
  - name: a busy channel is not a failing one
    interval: 1m
    input_series:
      - {series: 'forebay_watch_message_wait_seconds{channel="operators"}', values: 40x30}
      - {series: 'forebay_watch_message_wait_seconds{channel="on_call"}', values: 0+60x20 0x10}
    alert_rule_test:
      - {alertname: ForebayDeliveryFailing, eval_time: 4m}
      - alertname: ForebayDeliveryFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, channel: on_call}
            exp_annotations: {summary: A message to on_call has waited more than 5 minutes.}
      - {alertname: ForebayDeliveryFailing, eval_time: 22m}
