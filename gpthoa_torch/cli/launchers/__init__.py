"""Support for running a sweep's jobs under Hydra's joblib and submitit (Slurm) launchers."""
