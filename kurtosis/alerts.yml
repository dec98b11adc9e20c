# Prometheus alert rules. docs/troubleshooting.md says what to do about each problem.
#
# Page on severity critical, open a ticket on warning, and route info nowhere.
# A rule is silent on a node while an alert for its cause fires there. So the rule for a cause must come before the rules
# for its effects. Only a critical alert may silence another critical alert.
groups:
  - name: aetherweave
    rules:
      - alert: AetherWeaveNodeDown
        # A target counts if it has served our metrics in the last week, or if its job is named after us.
        # Once the alert is active, it stays so beyond that week.
        expr: >-
          up == 0 and on (job, instance)
          (last_over_time(aetherweave_round[7d]) or up{job=~"(?i).*aetherweave.*"} or ALERTS{alertname="AetherWeaveNodeDown"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has stopped, or Prometheus cannot reach it"
      - alert: AetherWeaveSlashed
        expr: aetherweave_problem{area="slashed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The stake of {{ $labels.instance }} has been slashed"
      - alert: AetherWeaveKeyInUseElsewhere
        expr: aetherweave_problem{area="twin"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Another node is using the key of {{ $labels.instance }}, which risks its stake"
      - alert: AetherWeaveClockWrong
        expr: aetherweave_problem{area="clock"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Peers refuse {{ $labels.instance }} because its clock is wrong"
      # Where turnout is always low, silence AetherWeaveEclipseAlarm, and page on this.
      - alert: AetherWeaveCutOff
        expr: >-
          aetherweave_alarm_cause{cause!="low_turnout"} == 1
          unless on (instance) ALERTS{alertstate="firing", alertname=~"AetherWeave(Slashed|ClockWrong)"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is under the alarm for more than a low turnout: {{ $labels.cause }}"
      - alert: AetherWeaveLowTurnout
        expr: aetherweave_alarm_cause{cause="low_turnout"} == 1
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has heard from too few stakers since it started, or for hours"
      - alert: AetherWeaveEclipseAlarm
        # The rule has no delay, because the node raises its alarm only after several rounds.
        expr: >-
          aetherweave_alarm == 1
          unless on (instance) ALERTS{alertstate="firing", alertname=~"AetherWeave(Slashed|ClockWrong|CutOff)"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches too few stakers, and may be cut off or surrounded"
      - alert: AetherWeavePartedFromReference
        # AetherWeaveEclipseAlarm does not suppress this rule, because an operator may have silenced that one.
        expr: >-
          aetherweave_reference{state="parted"} == 1
          unless on (instance) ALERTS{alertstate="firing", alertname=~"AetherWeave(Slashed|ClockWrong|CutOff)"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} and its reference API are on different chains, or one of them is behind"
      - alert: AetherWeaveReferenceUnreachable
        expr: >-
          aetherweave_reference{state="unreachable"} == 1
          unless on (instance) ALERTS{alertstate="firing", alertname="AetherWeaveCutOff"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot compare its chain with its reference API"
      - alert: AetherWeaveRootStale
        expr: >-
          aetherweave_protected == 0
          unless on (instance) ALERTS{alertstate="firing", alertname="AetherWeaveClockWrong"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not know the current stake root, and is unprotected"
      - alert: AetherWeaveEndpointDown
        expr: >-
          aetherweave_problem{area="chain"} == 1
          unless on (instance) aetherweave_protected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read the contract, and will be unprotected from the next stake epoch"
      - alert: AetherWeaveStakeInactive
        expr: >-
          aetherweave_stake_state{state=~"none|pending|leaving|slashed"} == 1
          unless on (instance) (aetherweave_bootnode == 1 or aetherweave_protected == 0 or ALERTS{alertname="AetherWeaveSlashed"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The stake of {{ $labels.instance }} is not active: {{ $labels.state }}"
      - alert: AetherWeaveJournalNotWritable
        expr: aetherweave_problem{area="commit"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write or prove its commitment, and asks as a guest"
      - alert: AetherWeaveDataNotWritable
        expr: >-
          max without (area) (aetherweave_problem{area=~".*_file"}) == 1
          unless on (instance) ALERTS{alertname="AetherWeaveJournalNotWritable"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its data directory"
      - alert: AetherWeaveCallsFail
        expr: >-
          aetherweave_problem{area="calls"} == 1
          unless on (instance) ALERTS{alertstate="firing", alertname=~"AetherWeave(Slashed|CutOff|EclipseAlarm|RootStale|EndpointDown)"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The calls of {{ $labels.instance }} fail, or one of its contacts has a new key"
      - alert: AetherWeaveUnreachable
        expr: >-
          max without (area) (aetherweave_problem{area=~"address|reachability"}) == 1
          unless on (instance) ALERTS{alertstate="firing", alertname=~"AetherWeave(Slashed|CutOff)"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Peers cannot reach the discovery port of {{ $labels.instance }}"
      # This rule covers every area that has no rule of its own, so that a new area alerts too. It leaves out the
      # problems that follow from an endpoint that is down.
      - alert: AetherWeaveProblem
        expr: >-
          aetherweave_problem{area!~"slashed|twin|clock|eclipse|reference|chain|commit|.*_file|calls|address|reachability"} == 1
          unless (aetherweave_problem{area=~"rpc|logs|slasher"} and on (instance) aetherweave_problem{area="chain"} == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a problem in the area {{ $labels.area }}: ask 'aetherweave doctor'"
