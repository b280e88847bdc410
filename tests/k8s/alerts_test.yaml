# For `promtool test rules`. Each alert is seen silent, and then firing.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: one replica is enough, and none is an alarm
    interval: 1m
    input_series:
      - {series: 'up{job="forebay", pod="a"}', values: 0x30}
      - {series: 'up{job="forebay", pod="b"}', values: 1x10 0x20}
    alert_rule_test:
      - {alertname: ForebayDown, eval_time: 9m}
      - alertname: ForebayDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No Forebay replica can be scraped.}
  - name: the first 500 of a route counts, and so does a later one
    interval: 1m
    input_series:
      - {series: 'forebay_requests_total{route="/v1/system/risk", status="422"}', values: 0+5x60}
      - {series: 'forebay_requests_total{route="/v1/system/risk", status="500"}', values: _x15 1x25 2x20}
    alert_rule_test:
      - {alertname: ForebayFailing, eval_time: 10m}
      - alertname: ForebayFailing
        eval_time: 16m
        exp_alerts: &failing
          - exp_labels: {severity: warning, route: /v1/system/risk}
            exp_annotations: {summary: /v1/system/risk answered 500.}
      - {alertname: ForebayFailing, eval_time: 35m}
      - {alertname: ForebayFailing, eval_time: 44m, exp_alerts: *failing}
  - name: refusals count against requests, not against probes
    interval: 1m
    input_series:
      - {series: 'forebay_requests_total{route="/livez", status="200"}', values: 0+9000x60}
      - {series: 'forebay_requests_total{route="/v1/storage/outlook", status="200"}', values: 0+100x60}
      - {series: 'forebay_requests_total{route="/v1/storage/outlook", status="503"}', values: 0+2x30 80+20x29}
    alert_rule_test:
      - {alertname: ForebayOverloaded, eval_time: 30m}
      - alertname: ForebayOverloaded
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: More than 5% of requests are refused with 503.}
  - name: simulations may be slow, and predictions may not
    interval: 1m
    input_series:
      - {series: 'forebay_request_seconds_bucket{route="/v1/system/risk", le="1.0"}', values: 0x60}
      - {series: 'forebay_request_seconds_bucket{route="/v1/system/risk", le="2.5"}', values: 0+50x60}
      - {series: 'forebay_request_seconds_bucket{route="/v1/system/risk", le="+Inf"}', values: 0+50x60}
      - {series: 'forebay_request_seconds_bucket{route="/v1/level/predict", le="1.0"}', values: 0+100x30 3090+90x29}
      - {series: 'forebay_request_seconds_bucket{route="/v1/level/predict", le="2.5"}', values: 0+100x60}
      - {series: 'forebay_request_seconds_bucket{route="/v1/level/predict", le="+Inf"}', values: 0+100x60}
    alert_rule_test:
      - {alertname: ForebaySlowPredictions, eval_time: 30m}
      - alertname: ForebaySlowPredictions
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: One prediction in a hundred takes more than a second.}
  - name: a blip of the store is borne, and an outage for one replica is not
    interval: 1m
    input_series:
      - {series: 'forebay_store_up{pod="a"}', values: 1x30}
      - {series: 'forebay_store_up{pod="b"}', values: 1 0 0 1x10 0x20}
    alert_rule_test:
      - {alertname: ForebayStoreUnreachable, eval_time: 2m}
      - alertname: ForebayStoreUnreachable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The store does not answer. Loaded versions still serve, but no new pod becomes ready.
  - name: a damaged promotion, which only one replica had loaded in time
    interval: 1m
    input_series:
      - {series: 'forebay_reload_failures_total{model="lake"}', values: 3x20 15+12x20}
      - {series: 'forebay_model_version{model="lake", pod="a"}', values: 1x20 2x20}
      - {series: 'forebay_model_version{model="lake", pod="b"}', values: 1x40}
      - {series: 'forebay_model_version{model="lake", pod="has-dropped-it"}', values: 0x40}
    alert_rule_test:
      - {alertname: ForebayReloadFailing, eval_time: 20m}
      - {alertname: ForebayReplicasDisagree, eval_time: 25m}
      - alertname: ForebayReloadFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, model: lake}
            exp_annotations: {summary: A version of lake cannot be loaded.}
      - alertname: ForebayReplicasDisagree
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, model: lake}
            exp_annotations: {summary: Replicas serve different versions of lake.}
  - name: old versions and strange inputs are told apart by model
    interval: 1m
    input_series:
      - {series: 'forebay_model_version_age_seconds{model="lake"}', values: 35000000x130}
      - {series: 'forebay_model_version_age_seconds{model="river"}', values: 32000000x130}
      - {series: 'forebay_cases_total{model="lake"}', values: 0+10x130}
      - {series: 'forebay_extrapolated_cases_total{model="lake"}', values: 0+1x130}
      - {series: 'forebay_cases_total{model="river"}', values: 0+10x130}
      - {series: 'forebay_extrapolated_cases_total{model="river"}', values: 0+3x130}
      - {series: 'forebay_cases_total{model="seldom-asked"}', values: 0+0.1x130}
      - {series: 'forebay_extrapolated_cases_total{model="seldom-asked"}', values: 0+0.1x130}
    alert_rule_test:
      - alertname: ForebayVersionOld
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: info, model: lake}
            exp_annotations: {summary: lake was trained more than 400 days ago.}
      - alertname: ForebayExtrapolating
        eval_time: 2h
        exp_alerts:
          - exp_labels: {severity: warning, model: river}
            exp_annotations: {summary: More than a fifth of the cases for river lie outside its training range.}
