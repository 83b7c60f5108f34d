# @package _global_
title: A curved deck with two pylons
algorithm: area_ascent
runs: 8
iterations: 400
site:
  file: example:deck.geojson
sensors:
  file: example:sensors.csv
goal:
  coverage: 0.99
