# promtool test rules alerts.test.yml

rule_files: [alerts.yml]

tests:
  - name: a healthy site raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="macportal", instance="a"}', values: 1x30}
      - {series: 'up{job="macportal", instance="b"}', values: 0x30}
      - {series: macportal_database_up, values: 1x30}
      - {series: macportal_radius_workers, values: 2x30}
      - {series: 'macportal_radius_requests_total{gateway="g", outcome="continuation"}', values: 0+600x30}
      - {series: 'macportal_radius_requests_total{gateway="g", outcome="reject"}', values: 0+60x30}
      - {series: 'macportal_radius_drops_total{gateway="", cause="unknown_source"}', values: 0+5x30}
      - {series: 'macportal_radius_drops_total{gateway="g", cause="overload"}', values: 7x30}
      - {series: 'macportal_radius_latency_seconds_bucket{le="0.01"}', values: 0+600x30}
      - {series: 'macportal_radius_latency_seconds_bucket{le="+Inf"}', values: 0+600x30}
      - {series: 'macportal_gateway_silence_seconds{gateway="never heard"}', values: +Inf+0x30}
      - {series: 'macportal_disconnect_oldest_age_seconds{gateway="g"}', values: 2x30}
      - {series: 'macportal_sweep_age_seconds{sweep="retention"}', values: 590x30}
      - {series: 'macportal_sweep_interval_seconds{sweep="retention"}', values: 600x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="macportal"}', values: 0x30}
      - {series: macportal_database_up, values: 0x30}
      - {series: macportal_radius_workers, values: 0x30}
      - {series: 'macportal_radius_requests_total{gateway="g", outcome="reject"}', values: 0+600x30}
      - {series: 'macportal_radius_drops_total{gateway="g", cause="bad_signature"}', values: 0+5x30}
      - {series: 'macportal_radius_drops_total{gateway="g", cause="overload"}', values: 0+5x30}
      - {series: 'macportal_radius_latency_seconds_bucket{le="1.0"}', values: 0x30}
      - {series: 'macportal_radius_latency_seconds_bucket{le="+Inf"}', values: 0+600x30}
      - {series: 'macportal_gateway_silence_seconds{gateway="g"}', values: 0+60x30}
      - {series: 'macportal_disconnect_oldest_age_seconds{gateway="g"}', values: 200x30}
      - {series: 'macportal_sweep_age_seconds{sweep="reset"}', values: +Inf+0x30}
      - {series: 'macportal_sweep_interval_seconds{sweep="reset"}', values: 10x30}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 30m
        exp_samples: [{labels: "{}", value: 10}]
