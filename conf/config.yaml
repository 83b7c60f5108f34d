defaults:
  - params
  - program
  - _self_
  - experiment: null
  - sweep: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

title: Sensor deployment    # the report's heading
study: coverage         # what kind of job this is; the experiments set it

algorithm: vf_gpthoa    # one name or a list, [de,gwo]; their constants are under params
variants: {}            # more names for that list: {name: {algorithm: de, scale: 0.8}}
vary: {}                # every combination of some constants, in one job: {repulsion: [0.5, 1, 2]}
runs: 20                # independent runs
seed: 0                 # of all the runs, and of their initial drops
population: 100
iterations: 1500
evaluations: null       # a budget for each run; if set, it decides each algorithm's iterations
evaluations_per_sensor: null    # or a budget that grows with the fleet

device: auto            # auto, cpu, cuda or cuda:N
backend: auto           # auto, torch, numba or triton
batch: null             # the most runs that advance together; null fits them to the device

site:                   # the rectangle [0, length] x [0, width], in metres
  length: 200.0
  width: 40.0
  cell: 1.0             # the side of a grid cell
  grow: null            # length or both: with sensors.totals, the area grows in step with the fleet
  file: null            # an outline in place of the rectangle: GeoJSON, shapefile, DXF, KML, ...
  feature: null         # which of its shapes: a number, a name, id:VALUE, a list of those, or all
  layer: null           # which of its layers
  roles: {}             # layers and files by role: {wall: [A-WALL*], mount: [{file: lamps.csv}]}
  units: null           # of a drawing with no coordinate system: m, mm, cm, in, ft or usft
  line_width: null      # metres of deck around a centre line
  crs: null             # its coordinates: metres, EPSG:27700, ...; null takes the file's or guesses
  gateways: []          # where readings must arrive: [[x, y], ...], in the outline's coordinates
  targets: []           # points and lines to see, or {shape: [x, y], name: A, weight: 3, depth: 2}
  walls: []             # lines that block sight and movement, as in [[[5,20],[35,20]]]
  mounts: []            # the only places for sensors: posts and rails, [[[50,20]],[[0,0],[200,0]]]
  clearance: null       # metres that moved sensors and their routes keep from edges and zones

sensors:                # counts[k] sensors of range radii[k], dropped uniformly on the site
  radii: [10.0, 8.0, 6.0]
  counts: [20, 20, 20]
  angles: null          # each type's field of view, in degrees; null is 360
  totals: []            # if given, a case for each of these fleet sizes, in the mix of counts
  file: null            # a table or points, in place of the drop; radii=[r] serves one with no radius
  sheet: null           # which of its sheets or layers: a name, a list, or all
  crs: null             # its coordinate system, if that is not the outline's
  columns:              # the header, or the number from 1, of any column that is not recognized
    id: null
    x: null
    y: null
    lon: null
    lat: null
    radius: null
    fixed: null
    angle: null
    heading: null
    radio_range: null
  failed: []            # ids in that table to leave out
  encoding: null        # of a CSV that is not Unicode, or a shapefile with no .cpg
  decimal: null         # point or comma, if the table leaves it open
  radio_range: null     # metres, or a list as radii is; null is twice each sensor's radius
  radio_through_walls: true

products:               # for experiment=purchase: what is on offer, as lists of one length
  radii: []
  prices: []
  angles: null          # fields of view, in degrees; null is 360
  stock: null           # how many of each can be had; null is any number
  radio_ranges: null    # metres; null is sensors.radio_range
  file: null            # or a table: name, radius, price, and perhaps angle, stock and radio range
  sheet: null           # these as for the sensors' table
  encoding: null
  decimal: null
  columns:              # as for the sensors' table
    name: null
    radius: null
    price: null
    angle: null
    stock: null
    radio_range: null
    currency: null

sensing:
  depth: 1              # how many sensors must see a point
  model: boolean        # probabilistic, with the three keys below, or your own p(distance, radius)
  certain: 0.6          # detection is certain up to this share of the radius,
  decay: 0.25           # then falls as exp(-decay * metres), and is 0 past the radius
  threshold: 0.8        # a cell counts when its joint chance of detection reaches this

# Your own functions of the layouts. Each is an import path, or {_target_: PATH, name: value}.
fitness: null           # what to maximize in place of CR
constraints: []         # each is met where it is <= 0
metrics: {}             # more columns and curves, by name: +metrics.energy=mine.energy

cover: area             # or targets: what is maximized, and what the goals count

goal:                   # they combine
  coverage: null        # the least movement that covers this share (0 to 1) of the exact area
  max_move: null        # the most coverage with no move longer than this many metres
  connected: false      # every sensor reaches a gateway or, with none, all form one network
  min_spacing: null     # the least metres between two sensors, unless both are fixed
  survive_failure: false    # the others stay connected when any one sensor is lost
  budget: null          # for experiment=purchase: the most coverage for this cost
  coverage_after_failure: null    # the share that stays covered when any one sensor is lost

bound: false            # prove how far each run's result can be from the best

start_from: scratch     # or current: the search includes the layout where the sensors stand
moves: routed           # the shortest way over allowed ground, or straight
relocation: optimal     # who goes to which position: optimal, gpthoa or identity
matching:
  population: 100       # of the search that relocation=gpthoa makes
  iterations: 500
  paper_amd: false      # also give AMD as the paper does: searched for vf_gpthoa, else unmatched

cec:                    # for experiment=cec2022
  functions: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
  dims: [10, 20]

pareto:                 # for experiment=pareto: the goals that make up the front
  coverages: [0.85, 0.9, 0.95, 0.9707, 0.99, 0.997, 0.999, 0.9999]

scaling:                # for experiment=scaling: each list varies one size; [] leaves it out
  sensors: [60, 189, 600, 1899, 6000]
  population: [25, 50, 100, 200, 400]
  runs: [4, 16, 64, 256]
  cell: [0.125, 0.25, 0.5, 1.0, 2.0]
  shapes: [strip]       # of the site as the sensors grow: strip, square or both

report:
  html: true            # false leaves out report.html, figures/ and tables/
  formats: [png, pdf]   # of the files in figures/: any of png, pdf and svg
  labels: {}            # names for legends and tables: {mine: Ours, bridge: Deck A}
  style: null           # a Matplotlib style: its file, or its name
  width: null           # of the figures, in cm; null is 22.86, which suits a screen

log:
  tensorboard: true
  every: 10             # iterations between two points of a curve
  progress: true

objective: null         # the figure that tests, rankings and tuners go by; null suits the job

checkpoint_seconds: 30.0    # the most work that a crash can cost
project: null           # a YAML file of any of these keys; the command line overrides it
reuse: []               # folders of earlier jobs or sweeps, whose runs need not be computed again
resume: null            # a job's or a sweep's folder, to go on with
collect: null           # a sweep's folder, to rebuild its table and report
