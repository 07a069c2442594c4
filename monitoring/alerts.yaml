# Prometheus alert rules. They expect the scrape job to be called "aipflow".
# Each runbook_url is a path in the project. docs/monitoring.md says how to make it a link.
groups:
  - name: aipflow
    rules:
      - alert: AipflowSilent
        expr: up{job="aipflow"} == 0 or on () absent(aipflow_healthy)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "aipflow is not reporting any metrics. Is the service running?"
          runbook_url: docs/runbook.md#the-service-does-not-answer
      - alert: AipflowUnhealthy
        expr: aipflow_healthy == 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "A serious problem needs attention. See the Health page."
          runbook_url: docs/runbook.md#health-reports-a-serious-problem
      - alert: AipflowFiguresUnknown
        expr: aipflow_readable == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The part {{ $labels.part }} cannot be read, so its metrics are missing and its alerts cannot fire."
          runbook_url: docs/runbook.md#some-figures-are-unknown
      - alert: AipflowDamage
        expr: aipflow_copy_damaged > 0
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: "The copy {{ $labels.copy }} has {{ $value }} damaged AIPs."
          runbook_url: docs/runbook.md#an-audit-reports-damage
      - alert: AipflowDiverged
        expr: aipflow_copy_diverged > 0
        for: 0m
        labels: { severity: critical }
        annotations:
          summary: "The copy {{ $labels.copy }} has a different history for {{ $value }} AIPs. Choose which to keep with aipflow resolve."
          runbook_url: docs/runbook.md#copies-have-diverged
      - alert: AipflowUnreadable
        expr: aipflow_copy_unknown > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} AIPs on {{ $labels.copy }} could not be read. The Fixity page says why."
          runbook_url: docs/runbook.md#files-cannot-be-read
      - alert: AipflowPurgePending
        expr: aipflow_copy_purges_pending > 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} purges have not been applied to {{ $labels.copy }} yet."
          runbook_url: docs/runbook.md#a-purge-is-pending
      - alert: AipflowNeverAudited
        expr: >-
          aipflow_copy_never_audited > 0 and aipflow_copy_verified == 0
          unless on (instance) aipflow_dag_paused{dag="fixity_audit"} == 1
        for: 7d
        labels: { severity: info }
        annotations:
          summary: "No audit has verified anything on {{ $labels.copy }}, which has {{ $value }} AIPs that were never audited."
          runbook_url: docs/runbook.md#a-copy-has-never-been-audited
      - alert: AipflowAuditOverdue
        expr: aipflow_copy_overdue > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} AIPs on {{ $labels.copy }} are overdue for an audit."
          runbook_url: docs/runbook.md#audits-are-overdue
      - alert: AipflowReplicaBehind
        expr: >-
          aipflow_copy_behind > 0
          unless on (instance) aipflow_dag_paused{dag="replication"} == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "The replica {{ $labels.copy }} has been behind for six hours."
          runbook_url: docs/runbook.md#a-replica-was-away-full-or-read-only
      - alert: AipflowDiskFilling
        expr: predict_linear(aipflow_free_bytes[1d], 7 * 86400) < 0
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "At this rate the storage's disk will be full within a week."
          runbook_url: docs/runbook.md#the-storage-is-filling-up
      - alert: AipflowDiskLow
        expr: aipflow_disk_free_bytes / aipflow_disk_size_bytes < 0.05
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The disk of the {{ $labels.disk }} has only {{ $value | humanizePercentage }} free."
          runbook_url: docs/runbook.md#a-disk-is-nearly-full
      - alert: AipflowRunFailed
        expr: >-
          (aipflow_dag_last_run_failed == 1
          or sum without (outcome) (increase(aipflow_dag_runs_total{outcome="failed"}[1h])) > 0)
          unless aipflow_dag_paused == 1
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: "A run of {{ $labels.dag }} failed. The Runs page says why."
          runbook_url: docs/runbook.md#a-run-has-failed
      - alert: AipflowNoRecentSuccess
        expr: aipflow_dag_success_due_timestamp_seconds < time()
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.dag }} has not succeeded at its last two scheduled times."
          runbook_url: docs/runbook.md#a-dag-has-not-succeeded-for-too-long
      - alert: AipflowDeliveryFailed
        expr: increase(aipflow_deliveries_total{status="failed"}[1h]) > 0
        for: 0m
        labels: { severity: warning }
        annotations:
          summary: "A delivery failed because of a problem at the archive. The Deliveries page says why."
          runbook_url: docs/runbook.md#a-delivery-has-failed
      - alert: AipflowInboxStuck
        expr: >-
          aipflow_inbox_stuck_deliveries{cause!="ready"} > 0
          or (aipflow_inbox_stuck_deliveries{cause="ready"} > 0
          unless on (instance) increase(aipflow_deliveries_total[1h]) > 0)
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} deliveries are stuck in the inbox ({{ $labels.cause }}). The Health page says why."
          runbook_url: docs/runbook.md#the-inbox-is-stuck
      - alert: AipflowIngestStalled
        expr: >-
          aipflow_dag_active_runs{dag=~"ingest|submission_update"} > 0
          unless aipflow_dag_paused == 1
          unless on (instance) increase(aipflow_deliveries_total[1h]) > 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.dag }} has been running for a day without completing a delivery."
          runbook_url: docs/runbook.md#an-ingest-makes-no-progress
      - alert: AipflowInboxUnreachable
        expr: >-
          aipflow_watched_prefix_reachable == 0
          unless on (instance) aipflow_inbox_paused == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The watched prefix {{ $labels.prefix }} cannot be listed. The Health page says why."
          runbook_url: docs/runbook.md#a-watched-prefix-is-unreachable
      - alert: AipflowMigrationFailed
        expr: >-
          (aipflow_migrations_failed - aipflow_migrations_rejected)
          > min_over_time((aipflow_migrations_failed - aipflow_migrations_rejected)[1d:30m])
        for: 0m
        labels: { severity: info }
        annotations:
          summary: "More files have failed to migrate. The Formats page says why."
          runbook_url: docs/runbook.md#files-have-failed-to-migrate
      - alert: AipflowMigrationLacksSpace
        expr: >-
          aipflow_campaign_state{state="low_on_space"} == 1
          unless on (instance) aipflow_dag_paused{dag="migration"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Migration has stopped, to keep the reserve of free space."
          runbook_url: docs/runbook.md#migration-lacks-space
