# An overlay with the settings to change, a cluster profile, and further arguments.
CONFIG :=
PROFILE :=
ARGS :=
CORES ?= all

# .venv is made with python3, and made again if PYTHON names another.
INSTALL = "$(or $(PYTHON:~/%=$(HOME)/%),python3)" envs/install.py
BIN := .venv/bin
WHERE = $(if $(PROFILE),--profile "$(PROFILE)",--cores $(CORES))
REPRODUCE = $(BIN)/python -m poisson_eb.cli reproduce $(WHERE) $(ARGS) $(if $(CONFIG),--configfile "$(CONFIG)")

.PHONY: paper quick docs docs-serve test test-system test-slurm test-bounds bench lint lock run-env dev-env

# The cluster plugins are in the larger environment.
paper: $(if $(PROFILE),dev-env,run-env)
	@$(REPRODUCE)

quick: $(if $(PROFILE),dev-env,run-env)
	@$(REPRODUCE) --quick

# The manual, in site/. A broken link or anchor fails it.
MKDOCS = NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs
docs: dev-env
	$(MKDOCS) build $(ARGS)

# The same at http://127.0.0.1:8000. Search needs this, or any other web server.
docs-serve: dev-env
	$(MKDOCS) serve $(ARGS)

test: dev-env
	$(BIN)/python -m pytest -n 2 $(ARGS)

# Installations, kills, full disks and the generic cluster profile: slow, and needs the network.
test-system: dev-env
	$(BIN)/python -m pytest -n 2 tests/system $(ARGS)

# A real one-node Slurm in namespaces of its own. Needs root, slurm-wlm, munge and iproute2.
test-slurm: dev-env
	tests/slurm/one-node.sh $(BIN)/python -m pytest tests/slurm $(ARGS)

# The quick run with the oldest libraries that pyproject.toml allows. Needs the network.
test-bounds: run-env
	.ci/lower-bounds

bench: dev-env
	$(BIN)/python -m benchmarks $(ARGS)

lint: dev-env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

# Needs uv. The first lock is what a run needs; the second adds the extras and the test tools;
# the third is the uv with which envs/install.py installs them. The conda environment repeats the
# versions of the first.
LOCK := uv pip compile --quiet --universal --generate-hashes --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --all-extras --group build --group dev -o envs/requirements-dev.txt
	$(LOCK) pyproject.toml --group build -c envs/requirements-dev.txt -o envs/requirements.txt
	$(LOCK) --group installer -o envs/requirements-uv.txt
	sed '/- pip:/q' envs/environment.yaml > envs/environment.new
	uv pip compile --quiet --python-version 3.11.9 --python-platform linux --no-header --no-annotate \
		pyproject.toml --group build -c envs/requirements.txt | sed 's/^/      - /' >> envs/environment.new
	mv envs/environment.new envs/environment.yaml

run-env dev-env:
	@$(INSTALL) $(@:-env=) $(if $(PYTHON),--this-python)
