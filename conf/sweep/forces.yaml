# @package _global_
# The weights of the three virtual forces: 27 jobs.
runs: 10
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      params.vf_gpthoa.repulsion: 0.25,1,4
      params.vf_gpthoa.attraction: 0.25,1,4
      params.vf_gpthoa.boundary: 0.25,1,4
