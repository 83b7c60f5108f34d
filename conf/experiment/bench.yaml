# @package _global_
title: Bench
study: bench
# The first is tested against each of the others.
algorithm: [vf_gpthoa, area_ascent, gpthoa, hoa, de, ma, gwo, ssa, ssoa, lca, lshade,
            pso, ga, cmaes, random, vfa, lloyd]
evaluations: 10000
population: 40
runs: 10
log:
  every: 4              # The budget pays for few iterations of some algorithms.

bench:
  scenes: [bridge, sparse, corner, walls, cameras, depth_2]
  catalogue:            # each scene is its changes to the defaults of site, sensors and sensing
    bridge: {}
    sparse:             # the disks' areas add up to three quarters of the site
      site: {length: 80.0, width: 80.0}
      sensors: {radii: [9.0, 6.0], counts: [12, 16]}
    corner:             # an L, with a keep-out zone and a priority zone
      site: {file: "example:corner.geojson", crs: metres}
      sensors: {radii: [8.0, 6.0], counts: [12, 18]}
    walls:
      site:
        length: 80.0
        width: 50.0
        walls: [[[20, 0], [20, 32]], [[40, 18], [40, 50]], [[52, 25], [80, 25]]]
      sensors: {radii: [9.0, 6.0], counts: [14, 14]}
    cameras:
      site: {length: 80.0, width: 50.0}
      sensors: {radii: [16.0, 12.0], counts: [12, 14], angles: [90.0, 120.0]}
    depth_2:
      site: {length: 60.0, width: 50.0}
      sensors: {radii: [9.0, 7.0], counts: [16, 20]}
      sensing: {depth: 2}
  sphere:               # in [-bound, bound] on each axis, with its optimum at 0 and then at shift
    dim: 10
    bound: 100.0
    shift: 37.0
