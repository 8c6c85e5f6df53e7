PYTHON ?= python3
BIN := .venv/bin
CORES ?= all
# An overlay with the settings to change, and further Snakemake arguments.
CONFIG :=
ARGS :=
SNAKEMAKE := $(BIN)/python -m snakemake --cores $(CORES) --rerun-incomplete

.PHONY: paper quick test lint lock

paper: .venv/run.stamp
	$(SNAKEMAKE) $(ARGS) $(if $(CONFIG),--configfile "$(CONFIG)")

quick: .venv/run.stamp
	$(SNAKEMAKE) $(ARGS) --configfile $(if $(CONFIG),"$(CONFIG)") workflow/config/quick.yaml

test: .venv/dev.stamp
	$(BIN)/pytest -n 2

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

# Needs uv. The first lock is what a run needs; the second adds the extras and the test tools.
LOCK := uv pip compile --quiet --universal --generate-hashes --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --all-extras --group build --group dev -o envs/requirements-dev.txt
	$(LOCK) pyproject.toml --group build -c envs/requirements-dev.txt -o envs/requirements.txt

.venv/run.stamp: envs/requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/dev.stamp: envs/requirements-dev.txt .venv/run.stamp
	$(BIN)/python -m pip install --quiet --require-hashes -r envs/requirements-dev.txt
	touch $@
