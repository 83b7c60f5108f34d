"""The `gpthoa` program: Hydra's config in, typed settings out, errors as one line."""

import os
import sys
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from gpthoa_torch.cli.config import CONF, settings_of
from gpthoa_torch.cli.messages import EXPECTED, explain


def _job(config: DictConfig) -> None:
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        settings = settings_of(config, Path(HydraConfig.get().runtime.cwd))
        from gpthoa_torch.experiments.run import run_job

        run_job(settings, folder)
    finally:
        if not any(folder.iterdir()):
            folder.rmdir()


def main() -> None:
    debugging = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, and does not print them.
    failures: list[BaseException] = []

    def job(config: DictConfig) -> None:
        try:
            _job(config)
        except EXPECTED as error:  # Left to Hydra, it would get a second line.
            failures.append(error)

    try:
        hydra.main(str(CONF), "config", "1.3")(job)()
        if failures:
            raise failures[0]
    except EXPECTED as error:
        if debugging:
            raise
        line, exit_code = explain(error)
        print(f"gpthoa: {line}", file=sys.stderr)
        sys.exit(exit_code)
