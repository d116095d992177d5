# promtool test rules deploy/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a healthy fleet raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="proviso"}', values: 1x90}
      - {series: 'proviso_decisions_total{action="pass"}', values: 0+100x90}
      - {series: 'proviso_decisions_total{action="block"}', values: 0+1x90}
      - {series: 'proviso_violations_total{contract="a"}', values: 3x90}
      - {series: 'proviso_bypasses_total{reason="refused"}', values: 0x90}
      - {series: 'proviso_audit_gaps_total{trail="default"}', values: 1x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 80m, exp_samples: []}

  - name: a first violation, bypass or gap is not missed
    interval: 1m
    input_series:
      - {series: 'proviso_violations_total{contract="a"}', values: _x20 1x10}
      - {series: 'proviso_bypasses_total{reason="refused"}', values: 0x20 1x10}
      - {series: 'proviso_audit_gaps_total{trail="default"}', values: _x20 1x10}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 23m
        exp_samples:
          - {labels: '{alertname="ProvisoContractBroken"}', value: 1}
          - {labels: '{alertname="ProvisoGateBypassed"}', value: 1}
          - {labels: '{alertname="ProvisoAuditRecordsLost"}', value: 1}

  - name: every fault of the pipeline raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="proviso-ingest"}', values: 0x40}
      - {series: proviso_unanswered_total, values: 0+1x40}
      - {series: 'proviso_decision_duration_seconds_bucket{le="1"}', values: 0+9x40}
      - {series: 'proviso_decision_duration_seconds_bucket{le="+Inf"}', values: 0+9x40}
      - {series: 'proviso_partition_lag{partition="0"}', values: 5000x40}
      - {series: proviso_set_aside_records_total, values: 0+1x40}
      - {series: proviso_unreadable_exports_total, values: 0+1x40}
      - {series: proviso_late_events_total, values: 0+1x40}
      - {series: proviso_observed_events_total, values: 0+9x40}
      - {series: 'proviso_decisions_total{action="block"}', values: 0+1x40}
      - {series: 'proviso_audit_sink_lag_seconds{sink="splunk"}', values: 0+60x40}
      - {series: proviso_audit_unrecorded, values: 5000x40}
      - {series: 'proviso_audit_records_total{result="rejected"}', values: 0+1x40}
    promql_expr_test:
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 35m, exp_samples: [{labels: "{}", value: 11}]}

  - interval: 1m
    input_series:
      - {series: 'proviso_partition_standbys{partition="1"}', values: "1 0x20"}
      - {series: 'proviso_partition_standbys{partition="2"}', values: "1x21"}
      - {series: proviso_disagreements_total, values: "0x10 1x10"}
      - {series: 'proviso_partition_parked{partition="1"}', values: "3x21"}
      - {series: proviso_unanswered_total, values: "0+1x21"}
      - {series: 'proviso_disk_full{instance="a"}', values: "0x10 1x10"}
      - {series: proviso_log_replaced_total, values: "0x10 1x10"}
    alert_rule_test:
      - {eval_time: 2m, alertname: ProvisoNoStandby, exp_alerts: []}
      - eval_time: 15m
        alertname: ProvisoNoStandby
        exp_alerts: [{exp_labels: {severity: warning, partition: "1"}, exp_annotations: {summary: "Partition 1 has no standby, so losing its supervisor would pause it."}}]
      - {eval_time: 2m, alertname: ProvisoSupervisorsDisagree, exp_alerts: []}
      - eval_time: 15m
        alertname: ProvisoSupervisorsDisagree
        exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: {summary: "An owner and its standby gave different answers to one record."}}]
      - eval_time: 15m
        alertname: ProvisoSessionsParked
        exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: {summary: "Sessions keep waiting for a contract across sessions."}}]
      - {eval_time: 2m, alertname: ProvisoDiskFull, exp_alerts: []}
      - eval_time: 15m
        alertname: ProvisoDiskFull
        exp_alerts: [{exp_labels: {severity: critical, instance: a}, exp_annotations: {summary: "a waits for room on its disk."}}]
      - {eval_time: 2m, alertname: ProvisoLogReplaced, exp_alerts: []}
      - eval_time: 15m
        alertname: ProvisoLogReplaced
        exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: {summary: "The log is not the one that a supervisor had read, and its state was rebuilt."}}]
