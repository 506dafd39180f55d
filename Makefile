# Each target installs what it needs into $(VENV). Try another Python with
#   make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST := "$(BIN)/python" -m pytest -q -n 2 --dist loadgroup
PEERS := .venv-peers
# The folder of public studies that docs/accuracy.md describes.
STUDIES ?= ../shared/data

.PHONY: example test test-slow test-slurm lint validate benchmark accuracy

example: $(VENV)/.has-package
	"$(BIN)/corrfdr" example

test: $(VENV)/.has-test
	$(PYTEST)

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

# As root, with Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: $(VENV)/.has-test $(VENV)/.has-slurm
	tests/slurm/with-cluster "$(BIN)/python" -m pytest -q -m slurm tests/slurm

lint: $(VENV)/.has-lint
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/snakefmt" --check Snakefile workflow examples
	"$(BIN)/snakemake" --lint

validate: $(VENV)/.has-package
	"$(BIN)/corrfdr" validate --breast-cancer $(STUDIES)/hedenfalk
	cp validation/comparison.md docs/validation.md

# PARTS picks some of those in docs/performance.md. Only `permutations` needs the peers' environment.
benchmark: $(VENV)/.has-package $(if $(filter permutations,$(or $(PARTS),permutations)),$(PEERS)/.has-peers)
	"$(BIN)/python" benchmarks/speed.py $(PARTS) --studies $(STUDIES) --peers $(PEERS)/bin/python

accuracy: $(VENV)/.has-package
	"$(BIN)/python" benchmarks/accuracy.py $(STUDIES)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@

$(PEERS)/.has-peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q --disable-pip-version-check mne nilearn
	touch $@
