# Prometheus alert rules. docs/troubleshooting.md says what to do about each problem.
groups:
  - name: aetherweave
    rules:
      - alert: AetherWeaveEclipseAlarm
        # The node has already weighed several rounds.
        expr: aetherweave_alarm == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches too few stakers, and may be cut off or surrounded"
      # These two tell the alarm's causes apart. Where turnout is always low, page on the first of them alone.
      - alert: AetherWeaveCutOff
        expr: aetherweave_alarm_cause{cause!="low_turnout"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is under the alarm for more than a low turnout: {{ $labels.cause }}"
      - alert: AetherWeaveLowTurnout
        expr: aetherweave_alarm_cause{cause="low_turnout"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has heard from too few stakers since it started, or for hours"
      - alert: AetherWeavePartedFromReference
        expr: aetherweave_reference{state="parted"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} and its reference API are on different chains, or one of them is behind"
      - alert: AetherWeaveReferenceUnreachable
        expr: aetherweave_reference{state="unreachable"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot compare its chain with its reference API"
      - alert: AetherWeaveKeyInUseElsewhere
        expr: aetherweave_problem{area="twin"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Another node is using the key of {{ $labels.instance }}, which risks its stake"
      - alert: AetherWeaveSlashed
        expr: aetherweave_problem{area="slashed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The stake of {{ $labels.instance }} has been slashed"
      - alert: AetherWeaveStakeInactive
        expr: aetherweave_stake_state{state=~"none|pending|leaving|slashed"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The stake of {{ $labels.instance }} is not active: {{ $labels.state }}"
      - alert: AetherWeaveRootStale
        expr: aetherweave_protected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not know the current stake root, and is unprotected"
      - alert: AetherWeaveJournalNotWritable
        expr: aetherweave_problem{area="commit"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write or prove its commitment, and asks as a guest"
      - alert: AetherWeaveUnreachable
        expr: aetherweave_problem{area=~"address|reachability"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Peers cannot reach the discovery port of {{ $labels.instance }}"
