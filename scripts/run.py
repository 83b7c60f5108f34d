"""The `gpthoa` program, run from a checkout: `python scripts/run.py key=value ...`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from gpthoa_torch.__main__ import run

if __name__ == "__main__":
    run()
