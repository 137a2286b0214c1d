# promtool test rules alerts.test.yaml
# In each case all is well for half an hour, and then one thing goes wrong.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="pactgate", instance="a"}', values: 1x30 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateDown", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateDown", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'up{job="pactgate"}', values: 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateAbsent", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateAbsent", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_store_up', values: 1x30 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateStoreDown", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateStoreDown", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_store_failures_total', values: 3x30 4+1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateWritesFailing", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateWritesFailing", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_decisions_total{outcome="released"}', values: 0+100x60}
      - {series: 'pactgate_decisions_total{outcome="blocked"}', values: 0+5x30 200+50x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateLoginsBlocked", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateLoginsBlocked", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_decision_seconds_bucket{le="0.256"}', values: 0+100x30 3050+50x30}
      - {series: 'pactgate_decision_seconds_bucket{le="1.024"}', values: 0+100x61}
      - {series: 'pactgate_decision_seconds_bucket{le="+Inf"}', values: 0+100x61}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateSlow", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateSlow", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_metadata_unavailable', values: 0x30 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateMetadataMissing", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateMetadataMissing", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_feeds{state="fresh"}', values: 9x60}
      - {series: 'pactgate_feeds{state="unusable"}', values: 0x30 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateFeedsUnusable", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateFeedsUnusable", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_feeds{state="held"}', values: 0x30 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateFeedsHeld", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateFeedsHeld", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_sweep_regressions', values: 0x30 2 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateRegression", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateRegression", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
  - interval: 1m
    input_series:
      - {series: 'pactgate_sweep_timestamp_seconds', values: -170400x60}
    promql_expr_test:
      - expr: count(ALERTS{alertname="PactgateSweepOverdue", alertstate="firing"})
        eval_time: 30m
      - expr: count(ALERTS{alertname="PactgateSweepOverdue", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{value: 1}]
