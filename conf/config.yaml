defaults:
  - params
  - program
  - _self_
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

algorithm: vf_gpthoa    # one name or a list, [de,gwo]; their constants are under params
runs: 20                # independent runs
seed: 0                 # of all the runs, and of their initial drops
population: 100
iterations: 1500

device: auto            # auto, cpu, cuda or cuda:N
backend: auto           # auto, torch, numba or triton
batch: null             # the most runs that advance together; null fits them to the device

site:                   # the rectangle [0, length] x [0, width], in metres
  length: 200.0
  width: 40.0
  cell: 1.0             # the side of a grid cell

sensors:                # counts[k] sensors of range radii[k], dropped uniformly on the site
  radii: [10.0, 8.0, 6.0]
  counts: [20, 20, 20]

relocation: optimal     # who goes to which position: optimal or identity

log:
  tensorboard: true
  every: 10             # iterations between two points of a curve
  progress: true

checkpoint_seconds: 30.0
