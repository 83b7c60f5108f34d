# The algorithms' constants. Override one as params.vf_gpthoa.repulsion=2.
params:
  hoa: &hoa
    follow: true            # the move toward the leader, Eq. 9-12
    greedy: true            # keep that move only if it is better
    ranges: code            # code: as HOA's authors draw angle and sweep; text: as the paper says
    max_angle: 50
    max_sweep: null         # null is 2 for code and 3 for text
    top_speed: 6.0          # Tobler's function is
    slowdown: 3.5           #   top_speed * exp(-slowdown * |slope - best_slope|)
    best_slope: -0.05

  gpthoa: &gpthoa
    <<: *hoa
    good_point_set: true      # Eq. 14; false starts from uniform points
    perturb: true             # Eq. 15
    perturbation: relative    # relative: x + x z; product: x z; additive: x + z
    early_freedom: 2.0
    late_freedom: 10.0
    metropolis: true          # false never accepts a worse perturbation
    temperature: 100.0
    cooling: 0.9

  vf_gpthoa:
    <<: *gpthoa
    forces: true                # Step 5, Eq. 16
    pushed_share: 0.5           # the worst share of the hikers is pushed
    keep_push: true             # false keeps a push only if it is better
    max_step: 2.0               # metres, Eq. 17
    min_step: 0.1
    repulsion: 1.0              # the weights of the three forces; 0 switches one off
    attraction: 1.0
    boundary: 1.0
    spacing: 0.866              # neighbours repel inside spacing * (r_i + r_j)
    reach: 1.3                  # uncovered cells attract inside reach * r
    margin: 0.5                 # the nearest edge repels inside margin * r
