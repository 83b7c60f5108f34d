"""The parts of `scripts/benchmark.py`. Each has a `run(backend)` that prints its figures."""
