# @package _global_
title: What to buy, and where to fit it
study: purchase
device: cpu
runs: 2
iterations: 60          # rounds; a run stops sooner if it stalls
log:
  every: 2
