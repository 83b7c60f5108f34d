# How Hydra runs the program.
hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}_sweep
  # Hydra would write .hydra/ before the job can see that the folder holds another job's results.
  output_subdir: null
  callbacks:
    sweep:
      _target_: gpthoa_torch.cli.sweeping.SweepOpener
  job:
    name: gpthoa
  help:
    app_name: gpthoa
    template: |
      gpthoa places mobile sensors on a bridge deck, to cover the most and move the least.

      Usage: gpthoa [--multirun] [key=value ...]

        gpthoa                                  the paper's bridge, with VF-GPTHOA
        gpthoa algorithm=[de,gwo] runs=5 iterations=300
        gpthoa site.length=120 site.width=25 sensors.radii=[9,5] sensors.counts=[12,10]
        gpthoa site.file=deck.geojson sensors.file=sensors.csv algorithm=area_ascent goal.coverage=0.99
        gpthoa --multirun population=50,100     a sweep
        gpthoa project=OLD/project.yaml reuse=OLD runs=30    an earlier job, with more runs
        gpthoa resume=FOLDER                    go on with a job or a sweep

      algorithm:  ${algorithms:}
      experiment: exp1, exp2, cec2022, ablation, pareto, fewest, scaling, score, example, repair,
                  cameras, bench, nodes, purchase, railings
      sweep:      forces, metropolis, nodes, population, tune

      gpthoa --cfg job prints every key with its value.
      gpthoa --doctor compiles, checks and times each back end on this machine.
      gpthoa --version prints the package's version.
      gpthoa --hydra-help lists Hydra's own flags.
