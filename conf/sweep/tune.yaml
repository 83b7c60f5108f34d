# @package _global_
# Optuna searches for the constants with the best objective: 40 trials. Needs the tune extra.
defaults:
  - override /hydra/sweeper: optuna

runs: 10
report:
  html: false             # of each trial; the sweep has its own
hydra:
  mode: MULTIRUN
  sweeper:
    direction: null       # that of the objective
    n_trials: 40
    n_jobs: 2             # trials that are proposed together, and that a launcher may run together
    sampler:
      seed: 0             # so that a resumed sweep proposes the same trials
    params:               # those of an algorithm that is not run are left out
      params.vf_gpthoa.repulsion: tag(log,interval(0.1,10))
      params.vf_gpthoa.attraction: tag(log,interval(0.1,10))
      params.vf_gpthoa.boundary: tag(log,interval(0.1,10))
      params.vf_gpthoa.max_step: tag(log,interval(0.5,8))
