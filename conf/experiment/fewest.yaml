# @package _global_
title: The fewest sensors
study: fewest
algorithm: area_ascent
runs: 8
goal:
  coverage: 0.999
