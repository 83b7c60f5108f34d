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
    shuffle_points: false     # true shuffles its coordinates, which large fleets need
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

  de:
    scale: 0.5                  # F
    crossover_rate: 0.9         # CR

  ma:
    inertia: 0.8
    own_attraction: 1.0         # a1
    goal_attraction: 1.5        # a2
    mate_attraction: 1.5        # a3
    visibility: 2.0             # beta
    dance: 5.0
    dance_damping: 0.8
    flight: 1.0
    flight_damping: 0.99
    top_speed: 0.1              # as a share of the box's side
    mutant_share: 0.05          # mutants for each male
    mutation_rate: 0.01         # the share of a mutant's coordinates that change
    mutation_size: 0.1          # as a share of the box's side

  gwo:
    first_spread: 2.0           # a, which falls to 0

  ssa:
    producer_share: 0.2
    safety: 0.8
    scouts: 20                  # or the whole population, if that is smaller

  ssoa:                         # a reconstruction: these values are our choice
    inertia: 0.9
    inertia_decay: 1.0
    personal: 1.5
    social: 1.5
    attraction: 0.5
    neighbourhood: 0.5
    diversity: 0.5
    top_speed: 0.2              # as a share of the box's side

  lca:
    growth: 5.0                 # iteration t moves with probability growth / t

  lshade:
    memory_cells: 6
    first_memory: 0.5
    spread: 0.1                 # of F and CR around the memory
    elite_share: 0.11
    archive_rate: 2.6

  pso:
    inertia: 0.7298
    personal: 1.49618
    social: 1.49618
    top_speed: 0.2              # as a share of the box's side
    rebound: 0.5                # the share of its speed with which a particle leaves a bound

  ga:
    crossover_rate: 0.9         # the share of the pairs that mate
    mixed_share: 0.5            # the share of their coordinates that cross
    crossover_index: 15.0       # eta; the higher, the nearer a child is to a parent
    mutations: 1.0              # in a child, on average
    mutation_index: 20.0

  cmaes:
    first_step: 0.2             # sigma, as a share of the box's side
    full_up_to: 100             # dimensions; past that the covariance is diagonal

  random: {}

  vfa:
    spacing: 0.866              # the threshold is spacing * (r_i + r_j)
    reach: 1.5                  # in thresholds: where the attraction ends
    repulsion: 0.1              # w_R, in mean radii squared
    attraction: 0.01            # w_A
    margin: 0.7                 # the nearest edge repels inside margin * r
    boundary: 1.0
    max_step: 0.3               # in mean radii; falls to 0

  lloyd:
    reach: 1.3                  # the longest range, times this, bounds its sensor's cell
    samples: 3                  # lattice points to the longest range

  area_ascent:                  # it screens `population` even layouts, and climbs from the best
    climbers: 4
    steps: 10                   # gradient steps of each climber in an iteration
    step_size: 0.06
    momentum: 0.9
    patience: 3.0               # a climber hops once it is this many of its last gains behind
    temperature: 0.15           # how much worse a new incumbent may be; falls to 0
    swap_share: 0.9             # of the hops; what swaps and jumps leave are shakes
    jump_share: 0.05
    shake: 0.5                  # in mean radii
    price_gain: 0.2             # how fast the price of movement follows goal.coverage
    rematch_every: 5            # iterations, when there is a goal
    stall: 25                   # iterations without a gain, after which a run cools and stops; more
                                # for over 30 sensors, or if movement is free. 0 never stops a run
