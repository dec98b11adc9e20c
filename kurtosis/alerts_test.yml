# For `promtool test rules`. One node is well throughout, one has every problem, and one a low turnout.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'aetherweave_alarm{instance="well"}', values: 0x20}
      - {series: 'aetherweave_protected{instance="well"}', values: 1 0 0 1x17}
      - {series: 'aetherweave_stake_state{instance="well", state="active"}', values: 1x20}
      - {series: 'aetherweave_stake_state{instance="well", state="none"}', values: 0x20}
      - {series: 'aetherweave_problem{instance="well", area="commit"}', values: 0x20}
      - {series: 'aetherweave_alarm{instance="ill"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="ill", cause="fall"}', values: 1x20}
      - {series: 'aetherweave_alarm_cause{instance="ill", cause="low_turnout"}', values: 0x20}
      - {series: 'aetherweave_alarm_cause{instance="sparse", cause="low_turnout"}', values: 1x20}
      - {series: 'aetherweave_protected{instance="ill"}', values: 0x20}
      - {series: 'aetherweave_stake_state{instance="ill", state="none"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="ill", area="commit"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="ill", area="twin"}', values: 1x20}
      - {series: 'aetherweave_problem{instance="ill", area="reachability"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="ill", state="parted"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="ill", state="unreachable"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="well", state="agrees"}', values: 1x20}
      - {series: 'aetherweave_reference{instance="well", state="unreachable"}', values: 0 1 1 0x17}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples: [{labels: '{instance="ill"}', value: 5}, {labels: '{instance="sparse"}', value: 1}]
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{instance="ill"}', value: 9}, {labels: '{instance="sparse"}', value: 1}]
