# For `promtool test rules`. Each node has one cause with all of its symptoms, and gets one alert at most.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="well"}', values: 1 0 1x18}
      - {series: 'aetherweave_round{instance="well"}', values: 1x20}
      - {series: 'aetherweave_alarm{instance="well"}', values: 0x20}
      - {series: 'aetherweave_protected{instance="well"}', values: 1 0 0 1x17}
      - {series: 'aetherweave_bootnode{instance="well"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="well", area="commit"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="well", area="chain"}', values: 0 1 1 0x17}
      - {series: 'aetherweave_reference{instance="well", state="unreachable"}', values: 0 1 1 0x17}
      - {series: 'aetherweave_stake_state{instance="well", state="active"}', values: 1x20}
      - {series: 'aetherweave_stake_state{instance="bootnode", state="none"}', values: 1x20}
      - {series: 'aetherweave_bootnode{instance="bootnode"}', values: 1x20}
      - {series: 'up{instance="another-program"}', values: 0x20}
      - {series: 'up{instance="dead"}', values: 1 1 0x18}
      - {series: 'aetherweave_round{instance="dead"}', values: 1 1 stale}
      - {series: 'aetherweave_protected{instance="dead"}', values: 0 0 stale}
      - {series: 'up{instance="never-up", job="aetherweave"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="slashed", area="slashed"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="slashed", area="calls"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="slashed", area="reachability"}', values: 1x20}
      - {series: 'aetherweave_alarm{instance="slashed"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="slashed", cause="fall"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="slashed", area="eclipse"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="slashed", state="parted"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="slashed", area="reference"}', values: 1x20}
      - {series: 'aetherweave_stake_state{instance="slashed", state="slashed"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="twin", area="twin"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="clock", area="clock"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="clock", area="chain"}', values: 1x20}
      - {series: 'aetherweave_protected{instance="clock"}', values: 0x20}
      - {series: 'aetherweave_alarm{instance="clock"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="clock", cause="unanswered"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="clock", area="eclipse"}', values: 1x20}
      - {series: 'aetherweave_alarm{instance="cut-off"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="cut-off", cause="fall"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="cut-off", area="eclipse"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="cut-off", state="parted"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="cut-off", area="reference"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="cut-off", area="calls"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="cut-off", area="reachability"}', values: 1x20}
      - {series: 'aetherweave_alarm{instance="sparse"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="sparse", cause="low_turnout"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="sparse", area="eclipse"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="parted", state="parted"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="parted", area="reference"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="no-reference", state="unreachable"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="no-reference", area="reference"}', values: 1x20}
      - {series: 'aetherweave_protected{instance="syncing"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="syncing", area="chain"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="syncing", area="calls"}', values: 1x20}
      - {series: 'aetherweave_stake_state{instance="syncing", state="none"}', values: 1x20}
      - {series: 'aetherweave_protected{instance="no-endpoint"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="no-endpoint", area="chain"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="no-endpoint", area="rpc"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="no-endpoint", area="logs"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="no-endpoint", area="slasher"}', values: 1x20}
      - {series: 'aetherweave_stake_state{instance="guest", state="none"}', values: 1x20}
      - {series: 'aetherweave_bootnode{instance="guest"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="full-disk", area="commit"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="full-disk", area="peers_file"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="full-disk", area="tickets_file"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="full-disk-guest", area="peers_file"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="full-disk-guest", area="evidence_file"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="new-key", area="calls"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="private", area="address"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="private", area="reachability"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="second-endpoint", area="rpc"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="second-endpoint", area="chain"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="unfunded", area="slasher"}', values: 1x20}
    promql_expr_test:
      # Over the whole time, so that an alert which fired and then yielded would count.
      - expr: count by (instance, alertname) (max_over_time(ALERTS{alertstate="firing", severity!="info"}[20m]))
        eval_time: 19m
        exp_samples:
          - {labels: '{instance="dead", alertname="AetherWeaveNodeDown"}', value: 1}
          - {labels: '{instance="never-up", alertname="AetherWeaveNodeDown"}', value: 1}
          - {labels: '{instance="slashed", alertname="AetherWeaveSlashed"}', value: 1}
          - {labels: '{instance="twin", alertname="AetherWeaveKeyInUseElsewhere"}', value: 1}
          - {labels: '{instance="clock", alertname="AetherWeaveClockWrong"}', value: 1}
          - {labels: '{instance="cut-off", alertname="AetherWeaveCutOff"}', value: 1}
          - {labels: '{instance="sparse", alertname="AetherWeaveEclipseAlarm"}', value: 1}
          - {labels: '{instance="parted", alertname="AetherWeavePartedFromReference"}', value: 1}
          - {labels: '{instance="no-reference", alertname="AetherWeaveReferenceUnreachable"}', value: 1}
          - {labels: '{instance="syncing", alertname="AetherWeaveRootStale"}', value: 1}
          - {labels: '{instance="no-endpoint", alertname="AetherWeaveEndpointDown"}', value: 1}
          - {labels: '{instance="guest", alertname="AetherWeaveStakeInactive"}', value: 1}
          - {labels: '{instance="full-disk", alertname="AetherWeaveJournalNotWritable"}', value: 1}
          - {labels: '{instance="full-disk-guest", alertname="AetherWeaveDataNotWritable"}', value: 1}
          - {labels: '{instance="new-key", alertname="AetherWeaveCallsFail"}', value: 1}
          - {labels: '{instance="private", alertname="AetherWeaveUnreachable"}', value: 1}
          - {labels: '{instance="second-endpoint", alertname="AetherWeaveProblem"}', value: 1}
          - {labels: '{instance="unfunded", alertname="AetherWeaveProblem"}', value: 1}
      - expr: count by (instance, alertname) (ALERTS{severity="info"})
        eval_time: 19m
        exp_samples: [{labels: '{instance="sparse", alertname="AetherWeaveLowTurnout"}', value: 1}]
