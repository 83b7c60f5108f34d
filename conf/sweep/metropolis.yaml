# @package _global_
# The first temperature and its cooling: 9 jobs.
runs: 10
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      params.vf_gpthoa.temperature: 1,10,100
      params.vf_gpthoa.cooling: 0.5,0.9,0.99
