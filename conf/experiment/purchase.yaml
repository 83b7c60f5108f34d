# @package _global_
title: What to buy, and where to fit it
study: purchase
device: cpu
runs: 2
iterations: 60          # rounds; a run stops sooner if it stalls
population: 40          # A purchase has none, but this sizes its batches.
log:
  every: 2
