# @package _global_
title: Scaling
study: scaling
runs: 4
iterations: 300
relocation: identity    # Optimal matching is cubic, and would outlast the search at 6,000 sensors.
