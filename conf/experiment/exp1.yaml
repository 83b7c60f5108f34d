# @package _global_
title: Experiment 1, six algorithms with 60 sensors
algorithm: [vf_gpthoa, de, ma, gwo, ssa, hoa]
matching:
  paper_amd: true
