# Scrape each replica by its own address, with a token whose role is "metrics".
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: pactgate
    scrape_interval: 30s
    authorization:
      credentials_file: /etc/prometheus/pactgate.token
    static_configs:
      - targets: ["127.0.0.1:8444"]
