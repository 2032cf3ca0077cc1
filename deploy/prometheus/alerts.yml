# Every web process gives the whole installation's figures, so these rules take the max over instances, not the sum.

groups:
  - name: macportal
    rules:
      - alert: MacportalUnreachable
        expr: absent(up{job="macportal"} == 1)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: No web process gives metrics, so no other macportal alert can fire.

      - alert: MacportalDatabaseDown
        expr: max(macportal_database_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The database does not answer. Without it, no gateway gets an answer.

      - alert: MacportalNoRadiusWorker
        expr: max(macportal_radius_workers) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No RADIUS worker is running.

      - alert: MacportalLosingPackets
        expr: max by (gateway, cause) (rate(macportal_radius_drops_total{cause=~"overload|database|busy|internal_error"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Good packets go unanswered ({{ $labels.cause }}). See the worker's log."

      - alert: MacportalGatewayMisconfigured
        expr: max by (gateway, cause) (rate(macportal_radius_drops_total{gateway!="", cause!~"overload|database|busy|internal_error"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Packets from {{ $labels.gateway }} are dropped ({{ $labels.cause }}). See the decision log."

      - alert: MacportalManyRejects
        expr: |
          max by (gateway) (sum by (gateway, instance) (rate(macportal_radius_requests_total{outcome="reject"}[10m])))
            > 0.5 * max by (gateway) (sum by (gateway, instance) (rate(macportal_radius_requests_total{outcome!="accounted"}[10m])))
            > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Most requests from {{ $labels.gateway }} are rejected, and not over quota. Check for unknown location keys."

      - alert: MacportalSlowAnswers
        expr: histogram_quantile(0.99, max by (le) (rate(macportal_radius_latency_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One answer in a hundred takes over half a second.

      - alert: MacportalGatewaySilent
        expr: 900 < min by (gateway) (macportal_gateway_silence_seconds) < +Inf
        labels: {severity: warning}
        annotations:
          summary: "Nothing has come from {{ $labels.gateway }} for 15 minutes."

      - alert: MacportalDisconnectsUnanswered
        expr: max by (gateway) (max_over_time(macportal_disconnect_oldest_age_seconds[10m])) > 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.gateway }} does not answer Disconnect-Requests. Check its disconnect_port."

      - alert: MacportalSweepLate
        expr: max by (sweep) (macportal_sweep_age_seconds - 3 * macportal_sweep_interval_seconds) > 120
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.sweep }} sweep is late. Check Celery, beat and Redis."
