# Prometheus alert rules. docs/operations.md says what to scrape, and what to do about each alert.
groups:
  - name: proviso-pipeline
    rules:
      - alert: ProvisoDown
        expr: up{job=~"proviso.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} at {{ $labels.instance }} cannot be scraped."}
      - alert: ProvisoGateUnanswered
        expr: sum(rate(proviso_unanswered_total[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Gated events get no decision, so agents' calls are being refused."}
      - alert: ProvisoGateSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(proviso_decision_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One decision in a hundred takes over {{ $value | humanizeDuration }}."}
      - alert: ProvisoPartitionBehind
        expr: max by (partition) (proviso_partition_lag) > 1000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Partition {{ $labels.partition }} is {{ $value }} messages behind its log."}
      - alert: ProvisoNoStandby
        expr: max by (partition) (proviso_partition_standbys) == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Partition {{ $labels.partition }} has no standby, so losing its supervisor would pause it."}
      - alert: ProvisoSupervisorsDisagree
        expr: sum(increase(proviso_disagreements_total[15m])) > 0
        labels: {severity: critical}
        annotations: {summary: "An owner and its standby gave different answers to one record."}
      - alert: ProvisoSessionsParked
        expr: sum(min_over_time(proviso_partition_parked[5m])) > 0 and sum(rate(proviso_unanswered_total[5m])) > 0
        labels: {severity: critical}
        annotations: {summary: "Sessions keep waiting for a contract across sessions."}
      - alert: ProvisoDiskFull
        expr: proviso_disk_full > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} waits for room on its disk."}
      - alert: ProvisoLogReplaced
        expr: sum(increase(proviso_log_replaced_total[1h])) > 0
        labels: {severity: critical}
        annotations: {summary: "The log is not the one that a supervisor had read, and its state was rebuilt."}
      - alert: ProvisoRecordsSetAside
        expr: sum(increase(proviso_set_aside_records_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "A supervisor skipped log records that it could not read."}
      - alert: ProvisoSpansUnreadable
        expr: sum(rate(proviso_unreadable_spans_total[10m])) > 0 or sum(rate(proviso_unreadable_exports_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "An exporter keeps sending spans that cannot be read."}
      - alert: ProvisoSpansLate
        expr: sum(rate(proviso_late_events_total[15m])) / sum(rate(proviso_observed_events_total[15m])) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $value | humanizePercentage }} of events from spans miss the reorder window."}

  - name: proviso-agents
    rules:
      - alert: ProvisoGateBypassed
        expr: sum by (reason) (increase(proviso_bypasses_total[10m])) > 0
        labels: {severity: critical}
        annotations: {summary: "A gated agent ran a call without the gate's leave ({{ $labels.reason }})."}
      # A contract's series begins at its first violation, which increase() alone would miss.
      - alert: ProvisoContractBroken
        expr: >-
          sum by (contract) (increase(proviso_violations_total[10m]) > 0
          or (proviso_violations_total unless proviso_violations_total offset 10m))
        labels: {severity: warning}
        annotations: {summary: "An agent broke {{ $labels.contract }}."}
      - alert: ProvisoManyRefusals
        expr: sum(rate(proviso_decisions_total{action!="pass"}[10m])) / sum(rate(proviso_decisions_total[10m])) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The gate refuses {{ $value | humanizePercentage }} of events."}

  - name: proviso-audit
    rules:
      - alert: ProvisoAuditSinkBehind
        expr: proviso_audit_sink_lag_seconds > 300
        labels: {severity: warning}
        annotations: {summary: "Records have waited {{ $value | humanizeDuration }} for the {{ $labels.sink }} sink."}
      - alert: ProvisoAuditTrailBehind
        expr: proviso_audit_unrecorded > 1000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Outcomes are not entering the audit trail {{ $labels.trail }} fast enough."}
      - alert: ProvisoAuditRecordsRejected
        expr: increase(proviso_audit_records_total{result="rejected"}[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.sink }} sink refused records for good."}
      # Gaps are found as a forwarder starts, before the first scrape.
      - alert: ProvisoAuditRecordsLost
        expr: >-
          increase(proviso_audit_records_total{result="lost"}[1h]) > 0
          or (proviso_audit_gaps_total > 0 unless proviso_audit_gaps_total == proviso_audit_gaps_total offset 1h)
        labels: {severity: critical}
        annotations: {summary: "Records of the audit trail {{ $labels.trail }} were lost."}
