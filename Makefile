# Each target installs what it needs into $(VENV). Try another Python with
#   make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST := "$(BIN)/python" -m pytest -q -n 2 --dist loadgroup
PEERS := .venv-peers
# The folder of public studies that docs/accuracy.md describes.
STUDIES ?= ../shared/data

BARE := .venv-bare
LOWEST := .venv-lowest
# What calls on each dependency: every file format, the designs, the report and the workflow.
LOWEST_TESTS := tests/readers/test_formats.py tests/readers/test_any_table.py \
	tests/preparation/test_formulas.py tests/numerics/test_permutation.py tests/report/test_workbook.py \
	tests/workflow/test_compiling.py tests/workflow/test_embedding.py tests/workflow/test_rules.py \
	tests/workflow/test_command.py::test_it_runs_one_study_and_says_what_it_found
# Without compiled bytecode, each job would compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: example test test-slow test-lowest test-slurm test-conda lint validate benchmark accuracy

example: $(VENV)/.has-package
	"$(BIN)/corrfdr" example

test: $(VENV)/.has-test
	$(PYTEST)

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

# With the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(LOWEST)/.has-lowest
	$(LOWEST)/bin/python -m pytest -q -W default $(LOWEST_TESTS)

# As root, with Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: $(VENV)/.has-test $(VENV)/.has-slurm
	tests/slurm/with-cluster "$(BIN)/python" -m pytest -q -m slurm tests/slurm

# With micromamba, which installs a conda. Snakemake runs from an environment that has nothing else.
test-conda: $(VENV)/.has-test $(BARE)/.has-conda
	PATH="$(abspath $(BARE))/conda/condabin:$$PATH" "$(BIN)/python" -m pytest -q -m conda tests/conda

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
	"$(BIN)/python" benchmarks/advice.py $(STUDIES)
	"$(BIN)/python" benchmarks/conditions.py $(STUDIES)
	"$(BIN)/python" benchmarks/templates.py $(STUDIES)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@

$(LOWEST)/.has-lowest: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' $< > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install -q --disable-pip-version-check --no-compile \
		--prefer-binary -r $(LOWEST)/lowest.txt -e ".[test]"
	touch $@

$(BARE)/.has-conda:
	$(PYTHON) -m venv $(BARE)
	$(BARE)/bin/python -m pip install -q --disable-pip-version-check snakemake
	micromamba create -q -y -p "$(abspath $(BARE))/conda" -c conda-forge --override-channels \
		conda=25 python=3.12
	touch $@

$(PEERS)/.has-peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q --disable-pip-version-check mne nilearn
	touch $@
