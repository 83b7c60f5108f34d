# @package _global_
# The number of hikers: 5 jobs.
runs: 10
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      population: 10,25,50,100,200
