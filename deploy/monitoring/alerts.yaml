# Alert rules for Prometheus. They expect a scrape job named pactgate.
groups:
  - name: pactgate
    rules:
      - alert: PactgateDown
        expr: up{job="pactgate"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A replica does not answer.
          description: Read its log, and run `pactgate doctor` beside it.
      - alert: PactgateAbsent
        expr: absent(up{job="pactgate"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica is being scraped.
          description: Check that one runs, and that the scrape job is named pactgate.
      - alert: PactgateStoreDown
        expr: pactgate_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The store takes no write, so no login succeeds.
          description: Check the database and its disk. pactgate recovers without a restart.
      - alert: PactgateWritesFailing
        expr: increase(pactgate_store_failures_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Logins are being stopped because their records cannot be written.
          description: The log has the database's error.
      - alert: PactgateLoginsBlocked
        expr: >-
          sum(rate(pactgate_decisions_total{outcome="blocked"}[5m]))
          / sum(rate(pactgate_decisions_total[5m])) > 0.1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: More than one login in ten is blocked.
          description: The console gives each one's cause. A new key at the IdP is a common one.
      - alert: PactgateSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(pactgate_decision_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One decision in a hundred takes over half a second.
          description: Compare it with the time of a write, which is usually most of it.
      - alert: PactgateMetadataMissing
        expr: pactgate_metadata_unavailable > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A source of metadata has no usable copy, so its partners get nothing.
          description: "`pactgate doctor` names the source and the cause."
      - alert: PactgateFeedsUnusable
        expr: max(pactgate_feeds{state="unusable"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A partner gets nothing, because its feed cannot be used.
          description: "`pactgate doctor` names the partner and the cause."
      - alert: PactgateFeedsHeld
        expr: max(pactgate_feeds{state="held"}) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: A looser feed awaits approval.
          description: Review it on the partner's page in the console.
      - alert: PactgateRegression
        expr: max(max_over_time(pactgate_sweep_regressions[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A sweep found that a partner fares worse than before.
          description: The console shows what changed.
      - alert: PactgateSweepOverdue
        expr: time() - max(pactgate_sweep_timestamp_seconds) > 2 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No sweep has run for two days.
          description: Check the store, and `every` under [sweep].
