# @package _global_
title: Ablation of VF-GPTHOA
algorithm:
  - vf_gpthoa
  - no_good_points
  - no_following
  - no_perturbation
  - no_metropolis
  - no_forces
  - no_repulsion
  - no_attraction
  - no_boundary
  - constant_step
  - greedy_push
  - text_ranges
  - eq15_product
  - eq15_additive
  - forces_alone
variants:
  no_good_points: {algorithm: vf_gpthoa, good_point_set: false}
  no_following: {algorithm: vf_gpthoa, follow: false}
  no_perturbation: {algorithm: vf_gpthoa, perturb: false}
  no_metropolis: {algorithm: vf_gpthoa, metropolis: false}
  no_forces: {algorithm: vf_gpthoa, forces: false}
  no_repulsion: {algorithm: vf_gpthoa, repulsion: 0}
  no_attraction: {algorithm: vf_gpthoa, attraction: 0}
  no_boundary: {algorithm: vf_gpthoa, boundary: 0}
  constant_step: {algorithm: vf_gpthoa, min_step: "${params.vf_gpthoa.max_step}"}
  greedy_push: {algorithm: vf_gpthoa, keep_push: false}
  text_ranges: {algorithm: vf_gpthoa, ranges: text}
  eq15_product: {algorithm: vf_gpthoa, perturbation: product}
  eq15_additive: {algorithm: vf_gpthoa, perturbation: additive}
  forces_alone: {algorithm: vf_gpthoa, good_point_set: false, follow: false, perturb: false, pushed_share: 1}
