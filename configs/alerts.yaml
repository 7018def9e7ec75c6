# Prometheus alert rules. They expect one cluster, with all its controllers, agents
# and gateways scraped under the job "vodplane". "vodplane cluster status" says more
# about each.
groups:
  - name: vodplane
    rules:
      - alert: VodplaneProcessDown
        expr: up{job="vodplane"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # Every controller has this series, and the rules below are silent without it.
      - alert: VodplaneNoController
        expr: absent(vodplane_leader)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller answers, or none is scraped. New viewers cannot start, and nothing is repaired.

      - alert: VodplaneNoLeader
        expr: max(vodplane_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controllers have no leader. Viewers are admitted, but nothing is repaired or recalled.

      - alert: VodplaneTitlesUnreachable
        expr: max(vodplane_titles_unreachable and on (instance) vodplane_leader == 1) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} titles have no verified copy on a source that is up."

      - alert: VodplaneTitlesBelowMinimum
        expr: max(vodplane_titles_below_minimum and on (instance) vodplane_leader == 1) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} titles have had too few copies for an hour."

      - alert: VodplaneSourceDown
        expr: max by (source) (vodplane_source_up and on (instance) vodplane_leader == 1) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Source {{ $labels.source }} is down."

      - alert: VodplaneRepairHeld
        expr: max(vodplane_repair_held) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Most sources are silent, so their copies are not made again. Check the controllers' network.

      - alert: VodplaneViewersRefused
        expr: >
          sum(rate(vodplane_admissions_total{result=~"saturated|unavailable"}[10m]))
          / sum(rate(vodplane_admissions_total[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of viewers are refused."

      - alert: VodplaneCorruptReplica
        expr: increase(vodplane_agent_corrupt_replicas_total[1d]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} found a corrupt replica. Its disk may be failing."

      - alert: VodplaneMovesPaused
        expr: max(vodplane_moves_paused) == 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: Automatic moves, repairs among them, have been paused for four hours.

      # Leave out a source that has --prune-after, where files vanish every day.
      - alert: VodplaneArchiveFilesMissing
        expr: max by (source) (vodplane_source_missing_titles) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The files of {{ $value }} titles have vanished from {{ $labels.source }}, or changed."

      - alert: VodplaneArchiveScansFailing
        expr: increase(vodplane_agent_archive_scans_total{result="failed"}[30m]) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to scan its folder or bucket."

      - alert: VodplaneNoBlankCartridge
        expr: vodplane_tape_cartridges{state="blank"} == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no blank cartridge left."

      - alert: VodplaneCartridgeUnfit
        expr: vodplane_tape_cartridges{state=~"damaged|missing|wrong"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} cartridges that are {{ $labels.state }}."

      - alert: VodplaneGatewayBreaksResponses
        expr: increase(vodplane_gateway_abandoned_responses_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has broken off responses, because no holder took over from a lost agent."

      - alert: VodplaneGatewayHasNoController
        expr: vodplane_gateway_controllers == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No controller answers {{ $labels.instance }}. New viewers cannot start there, and no stream can move."
