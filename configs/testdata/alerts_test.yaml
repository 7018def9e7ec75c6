# For "promtool test rules".
rule_files: [../alerts.yaml]
evaluation_interval: 1m
tests:
  - name: controllers that fail one after the other, and come back
    interval: 1m
    input_series:
      - {series: 'vodplane_leader{job="vodplane",instance="c1"}', values: 1 1 stale _ _ _ _ _ _ 1 1}
      - {series: 'vodplane_leader{job="vodplane",instance="c2"}', values: 0 0 1 1 1 stale _ _ _ 0 0}
      - {series: 'up{job="vodplane",instance="disk1"}', values: 1+0x10}
    alert_rule_test:
      - {alertname: VodplaneNoController, eval_time: 4m}
      - {alertname: VodplaneNoController, eval_time: 5m}
      - alertname: VodplaneNoController
        eval_time: 6m
        exp_alerts: &critical
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No controller answers, or none is scraped. New viewers cannot start, and nothing is repaired.
      - {alertname: VodplaneNoController, eval_time: 9m}

  - name: no controller was ever scraped
    interval: 1m
    input_series:
      - {series: 'up{job="vodplane",instance="disk1"}', values: 1+0x5}
    alert_rule_test:
      - {alertname: VodplaneNoController, eval_time: 2m, exp_alerts: *critical}

  - name: a controller without a quorum
    interval: 1m
    input_series:
      - {series: 'vodplane_leader{job="vodplane",instance="c1"}', values: 0+0x5}
    alert_rule_test:
      - {alertname: VodplaneNoController, eval_time: 3m}
      - alertname: VodplaneNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The controllers have no leader. Viewers are admitted, but nothing is repaired or recalled.

  - name: a gateway that breaks off a response, and then loses its controllers
    interval: 1m
    input_series:
      - {series: 'vodplane_gateway_abandoned_responses_total{instance="g1"}', values: 0 0 0 1 1 1 1}
      - {series: 'vodplane_gateway_controllers{instance="g1"}', values: 3 3 1 1 0 0 0}
    alert_rule_test:
      - {alertname: VodplaneGatewayBreaksResponses, eval_time: 2m}
      - alertname: VodplaneGatewayBreaksResponses
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: g1}
            exp_annotations:
              summary: g1 has broken off responses, because no holder took over from a lost agent.
      - {alertname: VodplaneGatewayHasNoController, eval_time: 3m}
      - alertname: VodplaneGatewayHasNoController
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: g1}
            exp_annotations:
              summary: No controller answers g1. New viewers cannot start there, and no stream can move.
