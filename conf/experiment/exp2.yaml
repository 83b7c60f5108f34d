# @package _global_
defaults:
  - exp1
  - _self_

title: Experiment 2, the number of sensors
sensors:
  totals: [45, 51, 57, 63, 69]
