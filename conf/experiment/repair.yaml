# @package _global_
defaults:
  - example
  - _self_

title: Repair after three sensors fail
sensors:
  file: example:deployed.csv
  failed: [S05, S12, S21]
