# Tests of alerts.yml. Run them with: promtool test rules deploy/alerts_test.yml
# Each check lists every alert that fires at a time, so it also shows which do not.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a member is down or has stopped
    interval: 1m
    input_series:
      - { series: 'up{job="verdict",instance="down"}', values: 1 0x5 }
      - { series: 'up{job="verdict",instance="blip"}', values: 1 0 1x4 }
      - { series: 'verdict_stopped{job="verdict",instance="stopped"}', values: 0 1x5 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - { labels: '{alertname="VerdictMemberDown",instance="down"}', value: 1 }
          - { labels: '{alertname="VerdictMemberDown",instance="stopped"}', value: 1 }

  - name: a member keeps crashing
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="verdict",instance="quick"}', values: 1 1 2 2 3 3 4x30 }
      - { series: 'up{job="verdict",instance="quick"}', values: 1x36 }
      - { series: 'up{job="verdict",instance="flapping"}', values: 1 0 1 0 1 0 1x30 }
      - { series: 'process_start_time_seconds{job="verdict",instance="upgraded"}', values: 1 1 2x34 }
      - { series: 'up{job="verdict",instance="upgraded"}', values: 1 0 1x34 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="VerdictMemberKeepsCrashing",instance="quick"}', value: 1 }
          - { labels: '{alertname="VerdictMemberKeepsCrashing",instance="flapping"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: []

  - name: each reason not to be ready has its own alert
    interval: 1m
    input_series:
      - { series: 'verdict_ready{job="verdict",instance="stuck"}', values: 1 0x40 }
      - { series: 'verdict_ready{job="verdict",instance="alone"}', values: 1 0x40 }
      - { series: 'verdict_ready{job="verdict",instance="behind"}', values: 1 0x40 }
      - { series: 'verdict_ready{job="verdict",instance="released"}', values: 1 0x40 }
      - { series: 'verdict_no_quorum{job="verdict",instance="stuck"}', values: 0x41 }
      - { series: 'verdict_no_quorum{job="verdict",instance="behind"}', values: 0x41 }
      - { series: 'verdict_no_quorum{job="verdict",instance="alone"}', values: 0 1x40 }
      - { series: 'verdict_disk_stuck_seconds{job="verdict",instance="stuck"}', values: 0 15 75 0x38 }
      - { series: 'verdict_catching_up{job="verdict",instance="behind"}', values: 0 1x40 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - { labels: '{alertname="VerdictDiskStuck",instance="stuck"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - { labels: '{alertname="VerdictNoQuorum",instance="alone"}', value: 1 }
          - { labels: '{alertname="VerdictNoQuorum",instance="released"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 31m
        exp_samples:
          - { labels: '{alertname="VerdictNoQuorum",instance="alone"}', value: 1 }
          - { labels: '{alertname="VerdictNoQuorum",instance="released"}', value: 1 }
          - { labels: '{alertname="VerdictStillCatchingUp",instance="behind"}', value: 1 }

  - name: the log stalls
    interval: 1m
    input_series:
      - { series: 'verdict_log_queued{job="verdict",instance="stalled"}', values: 5x10 }
      - { series: 'verdict_log_entries{job="verdict",instance="stalled"}', values: 1 2 3x8 }
      - { series: 'verdict_behind_log_entries{job="verdict",instance="left"}', values: 5x10 }
      - { series: 'verdict_log_entries{job="verdict",instance="left"}', values: 1 2 3x8 }
      - { series: 'verdict_log_queued{job="verdict",instance="busy"}', values: 5x10 }
      - { series: 'verdict_log_entries{job="verdict",instance="busy"}', values: 1+1x10 }
      - { series: 'verdict_log_queued{job="verdict",instance="idle"}', values: 0x10 }
      - { series: 'verdict_log_entries{job="verdict",instance="idle"}', values: 3x10 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="VerdictLogStalled",instance="stalled"}', value: 1 }
          - { labels: '{alertname="VerdictLogStalled",instance="left"}', value: 1 }

  - name: questions stall
    interval: 1m
    input_series:
      - { series: 'verdict_pending{job="verdict",instance="stalled"}', values: 2x15 }
      - { series: 'verdict_stored_decisions{job="verdict",instance="stalled"}', values: 7x15 }
      - { series: 'verdict_pending{job="verdict",instance="busy"}', values: 2x15 }
      - { series: 'verdict_stored_decisions{job="verdict",instance="busy"}', values: 7+1x15 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - { labels: '{alertname="VerdictStalled",instance="stalled"}', value: 1 }

  - name: a peer is faulty or away
    interval: 1m
    input_series:
      - { series: 'verdict_evidence{job="verdict",instance="witness"}', values: 0 1x15 }
      - { series: 'verdict_peer_bad_share{job="verdict",instance="checker",peer="2"}', values: 0 1x15 }
      - { series: 'verdict_peer_connected{job="verdict",instance="lonely",peer="2"}', values: 1 0x15 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - { labels: '{alertname="VerdictFaultyMember",instance="witness"}', value: 1 }
          - { labels: '{alertname="VerdictFaultyMember",instance="checker"}', value: 1 }
          - { labels: '{alertname="VerdictPeerUnreachable",instance="lonely"}', value: 1 }

  - name: syncs are slow
    interval: 1m
    input_series:
      - { series: 'verdict_sync_duration_seconds_bucket{job="verdict",instance="slow",le="0.1"}', values: 0+90x15 }
      - { series: 'verdict_sync_duration_seconds_bucket{job="verdict",instance="slow",le="1"}', values: 0+100x15 }
      - { series: 'verdict_sync_duration_seconds_bucket{job="verdict",instance="slow",le="+Inf"}', values: 0+100x15 }
      - { series: 'verdict_sync_duration_seconds_bucket{job="verdict",instance="fast",le="0.1"}', values: 0+100x15 }
      - { series: 'verdict_sync_duration_seconds_bucket{job="verdict",instance="fast",le="+Inf"}', values: 0+100x15 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="VerdictSlowDisk",instance="slow"}', value: 1 }

  - name: a certificate comes within 14 days of its end, and is renewed
    interval: 1m
    input_series:
      - { series: 'verdict_api_certificate_expiry_timestamp_seconds{job="verdict",instance="ageing"}', values: 1209690x3 9000000x3 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - { labels: '{alertname="VerdictCertificateExpiresSoon",instance="ageing"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []

  - name: log lines are dropped
    interval: 1m
    input_series:
      - { series: 'verdict_dropped_log_lines_total{job="verdict",instance="muted"}', values: 0 0 9x20 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - { labels: '{alertname="VerdictLogLinesDropped",instance="muted"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

  - name: one author fills the log, and then its quota
    interval: 10m
    input_series:
      - { series: 'verdict_log_author_bytes{job="verdict",instance="host",author="greedy",member="0"}', values: 0x6 0+500000000x6 3000000000x12 }
      - { series: 'verdict_log_author_bytes{job="verdict",instance="host",author="modest",member="1"}', values: 0+1000x26 }
      - { series: 'verdict_log_quota_bytes{job="verdict",instance="host"}', values: 0x21 3100000000x4 }
    promql_expr_test:
      - expr: count by (alertname, author) (ALERTS{alertstate="firing"})
        eval_time: 60m
        exp_samples: []
      - expr: count by (alertname, author) (ALERTS{alertstate="firing"})
        eval_time: 130m
        exp_samples:
          - { labels: '{alertname="VerdictOneAuthorFillsTheLog",author="greedy"}', value: 1 }
      - expr: count by (alertname, author) (ALERTS{alertstate="firing"})
        eval_time: 230m
        exp_samples:
          - { labels: '{alertname="VerdictQuotaNearlyUsed",author="greedy"}', value: 1 }

  - name: batches are refused, and then the application stops
    interval: 1m
    input_series:
      - { series: 'verdict_log_batches_refused_total{job="verdict",instance="strict",reason="time"}', values: 0 0 3x20 }
      - { series: 'verdict_app_stopped{job="verdict",instance="strict"}', values: 0x14 1x5 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - { labels: '{alertname="VerdictBatchesRefused",instance="strict"}', value: 1 }
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - { labels: '{alertname="VerdictApplicationStopped",instance="strict"}', value: 1 }
