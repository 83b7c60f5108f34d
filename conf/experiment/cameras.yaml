# @package _global_
title: Cameras among pylons and noise barriers
algorithm: area_ascent
runs: 4
iterations: 400
site:
  file: example:pylons.geojson
  clearance: 0.5
sensors:
  file: example:cameras.csv
goal:
  coverage: 0.99
