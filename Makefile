PYTHON ?= python3
BIN := .venv/bin
ATLAS ?= $(firstword $(wildcard ../shared/data/jhu/JHU-ICBM-labels-1mm.nii.gz) $(FSLDIR)/data/atlases/JHU/JHU-ICBM-labels-1mm.nii.gz)

.PHONY: demo lint quick test pytest docs lock bench slurm-demo

demo: .venv/.has-roiqif
	$(BIN)/roiqif init . --demo
	$(BIN)/snakemake --cores 8
	@echo "Open $(CURDIR)/results/index.html"

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

quick: lint
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow" --ignore tests/workflow --ignore tests/real_data

test: lint docs pytest

pytest: .venv/.has-dev
	$(BIN)/pytest -n auto --maxprocesses 4

docs: .venv/.has-dev
	$(BIN)/mkdocs build --strict

lock: .venv/.has-dev
	{ echo "# The tested versions, for Python 3.11 on Linux. make lock writes this file."; \
	  $(BIN)/python -m pip freeze --exclude-editable; } > requirements.lock

bench: .venv/.has-roiqif
	$(BIN)/python -m benchmarks.speed "$(ATLAS)"

slurm-demo: .venv/.has-slurm
	PATH="$(CURDIR)/$(BIN):$$PATH" scripts/slurm_demo.sh

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "roiqif needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

# pip byte-compiles what it installs, except an editable package; every job's start depends on that.
.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out roiqif,$*),[$*])"
	$(BIN)/python -m compileall -q roiqif
	touch $@
