# docs/how-to/deployment.md has a runbook entry for each alert.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: forebay
  labels: {release: kube-prometheus-stack}
spec:
  groups:
    - name: forebay
      rules:
        - alert: ForebayDown
          expr: absent(up{job="forebay"} == 1)
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: No Forebay replica can be scraped.
        - alert: ForebayFailing
          # The second half sees a first failure, whose series is new and so has no increase.
          expr: |
            sum by (route) (
              increase(forebay_requests_total{status="500"}[10m]) > 0
              or forebay_requests_total{status="500"} unless forebay_requests_total{status="500"} offset 10m
            )
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.route }} answered 500."
        - alert: ForebayOverloaded
          expr: sum(rate(forebay_requests_total{status="503", route=~"/v.*"}[5m])) / sum(rate(forebay_requests_total{route=~"/v.*"}[5m])) > 0.05
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: More than 5% of requests are refused with 503.
        - alert: ForebaySlowPredictions
          expr: histogram_quantile(0.99, sum by (le) (rate(forebay_request_seconds_bucket{route=~".*/(predict|infer)"}[5m]))) > 1
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: One prediction in a hundred takes more than a second.
        - alert: ForebayStoreUnreachable
          expr: min(forebay_store_up) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: The store does not answer. Loaded versions still serve, but no new pod becomes ready.
        - alert: ForebayReloadFailing
          expr: sum by (model) (increase(forebay_reload_failures_total[5m])) > 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "A version of {{ $labels.model }} cannot be loaded."
        - alert: ForebayReplicasDisagree
          expr: max by (model) (forebay_model_version > 0) != min by (model) (forebay_model_version > 0)
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "Replicas serve different versions of {{ $labels.model }}."
        - alert: ForebayVersionOld
          expr: max by (model) (forebay_model_version_age_seconds) > 400 * 86400
          for: 1h
          labels: {severity: info}
          annotations:
            summary: "{{ $labels.model }} was trained more than 400 days ago."
        - alert: ForebayExtrapolating
          expr: |
            sum by (model) (increase(forebay_extrapolated_cases_total[1h])) / sum by (model) (increase(forebay_cases_total[1h])) > 0.2
            and sum by (model) (increase(forebay_cases_total[1h])) >= 20
          for: 1h
          labels: {severity: warning}
          annotations:
            summary: "More than a fifth of the cases for {{ $labels.model }} lie outside its training range."
