# @package _global_
title: The number of sensors, on a deck that grows with it
algorithm: [vf_gpthoa, shuffled, de, ma, gwo, ssa, hoa]
variants:
  shuffled: {algorithm: vf_gpthoa, shuffle_points: true}
runs: 10
population: 40
iterations: 300
site:
  grow: length
sensors:
  totals: [30, 60, 120, 240, 480, 960, 2001]
report:
  labels: {shuffled: "VF-GPTHOA, shuffled"}
  width: 17.5
