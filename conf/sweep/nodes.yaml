# @package _global_
# The number of sensors on the same deck: 8 jobs.
runs: 10
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      sensors.totals: 30,39,45,51,57,63,69,90
