# How Hydra runs the program.
hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}_sweep
  # Hydra would write .hydra/ before the job can see that the folder holds another job's results.
  output_subdir: null
  job:
    name: gpthoa
  help:
    app_name: gpthoa
    template: |
      gpthoa places mobile sensors on a bridge deck, to cover the most and move the least.

      Usage: gpthoa [key=value ...]

        gpthoa                          the paper's bridge, with VF-GPTHOA
        gpthoa algorithm=[hoa,gpthoa] runs=5 iterations=300
        gpthoa site.length=120 site.width=25 sensors.radii=[9,5] sensors.counts=[12,10]

      gpthoa --cfg job prints every key with its value.
      gpthoa --hydra-help lists Hydra's own flags.
