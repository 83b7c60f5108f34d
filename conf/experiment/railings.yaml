# @package _global_
defaults:
  - purchase
  - _self_

title: What to buy for a road bridge with railings and lamp posts
site:
  file: example:railings.geojson
  crs: metres
sensors:
  file: example:installed.csv
products:
  file: example:prices.csv
goal:
  coverage: 0.99
  connected: true
