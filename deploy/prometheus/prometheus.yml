# Merge this into your Prometheus configuration.

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: macportal
    scrape_interval: 15s
    authorization:
      credentials_file: macportal-token  # holds METRICS_TOKEN
    static_configs:
      - targets: ["127.0.0.1:8000"]
