# Each target first builds .venv with the tested versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run quick test lint benchmark

run: .venv/run.ok
	$(BIN)/gpthoa $(ARGS)

quick: .venv/test.ok
	$(PYTEST) --quick $(ARGS)

test: .venv/test.ok
	$(PYTEST) $(ARGS)

lint: .venv/test.ok
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/run.ok
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.ok: pyproject.toml constraints.txt gpthoa_torch/version.py | $(BIN)/python
	$(INSTALL) '.[gis]'
	touch $@

.venv/test.ok: pyproject.toml constraints.txt gpthoa_torch/version.py | $(BIN)/python
	$(INSTALL) '.[cec,gis,joblib,slurm,tune,test,lint]'
	touch $@ .venv/run.ok
