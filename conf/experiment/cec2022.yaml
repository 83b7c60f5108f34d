# @package _global_
title: CEC2022
study: cec2022
algorithm: [gpthoa, hoa, lca, ssoa]
runs: 30
iterations: 500
log:
  every: 5
