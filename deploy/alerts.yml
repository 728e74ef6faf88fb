# Prometheus alert rules for Verdict members. They assume the job name "verdict".
groups:
  - name: verdict
    rules:
      - alert: VerdictMemberDown
        expr: up{job="verdict"} == 0 or verdict_stopped == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is down, or has stopped voting. Its log ends with the cause."

      # A member that is restarted at once is never down for a minute. One that dies
      # within seconds may never show its start time, but its scrapes keep failing.
      - alert: VerdictMemberKeepsCrashing
        expr: changes(process_start_time_seconds{job="verdict"}[15m]) >= 3 or resets(up{job="verdict"}[15m]) >= 3
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Its log has the cause before each start."

      - alert: VerdictDiskStuck
        expr: verdict_disk_stuck_seconds > 0
        labels: { severity: critical }
        annotations:
          summary: "The disk of {{ $labels.instance }} does not answer, so it cannot vote. verdict status names the folder."

      # The first release has only verdict_ready, and only this reason to be unready.
      - alert: VerdictNoQuorum
        expr: verdict_no_quorum == 1 or (verdict_ready == 0 unless verdict_no_quorum)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} reaches no quorum, so it decides nothing. Run verdict doctor."

      - alert: VerdictFaultyMember
        expr: verdict_evidence > 0 or verdict_peer_bad_share == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has caught a member misbehaving. verdict status names it."

      - alert: VerdictLogStalled
        expr: (verdict_log_queued > 0 or verdict_behind_log_entries > 0) unless changes(verdict_log_entries[2m]) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "Entries wait at {{ $labels.instance }}, and its log does not grow. verdict status shows its links."

      - alert: VerdictStillCatchingUp
        expr: verdict_catching_up == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has been catching up for half an hour. verdict status shows how far behind it is."

      - alert: VerdictPeerUnreachable
        expr: verdict_peer_connected == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has no link to member {{ $labels.peer }}."

      - alert: VerdictStalled
        expr: verdict_pending > 0 unless changes(verdict_stored_decisions[10m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has pending questions and decides none. Its status page shows whose proposals they lack."

      - alert: VerdictSlowDisk
        expr: histogram_quantile(0.99, rate(verdict_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One sync in a hundred on {{ $labels.instance }} takes over 100 ms. Every vote waits for a sync."

      - alert: VerdictCertificateExpiresSoon
        expr: verdict_api_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The API certificate of {{ $labels.instance }} ends within 14 days, or has ended. Renew its files."

      - alert: VerdictLogLinesDropped
        expr: increase(verdict_dropped_log_lines_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} drops log lines, because whatever reads its standard error is slow or gone."

      - alert: VerdictOneAuthorFillsTheLog
        expr: |
          delta(verdict_log_author_bytes[1h]) > 1024 * 1024 * 1024
          and delta(verdict_log_author_bytes[1h]) > ignoring (author, member) group_left 0.8 * sum without (author, member) (delta(verdict_log_author_bytes[1h]))
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.author }} has added over 1 GiB to the log in an hour, and most of its growth. See verdict log quota."

      - alert: VerdictQuotaNearlyUsed
        expr: verdict_log_author_bytes > ignoring (author, member) group_left 0.9 * (verdict_log_quota_bytes > 0)
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.author }} has used nine tenths of its quota. Trim the log, or raise the quota."

      - alert: VerdictBatchesRefused
        expr: increase(verdict_log_batches_refused_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses a peer's batches for the reason {{ $labels.reason }}. Compare the members' clocks and validity checks."

      - alert: VerdictApplicationStopped
        expr: verdict_app_stopped == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} no longer serves its state machine. verdict status says why."
