PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Where the environments with the oldest and the newest dependencies are kept.
ENVS ?= .venv-bounds
# What runs in those two, where there is no torch: mainly the code that meets users' files.
BOUNDS_TESTS ?= tests/bounds tests/io tests/study/dataset tests/study/config/test_load.py \
	tests/cli/test_commands.py tests/cli/test_init.py tests/samples/test_inputs.py

.PHONY: demo test test-system test-oldest test-newest lint docs docs-update benchmark

demo: $(VENV)/core-installed
	$(BIN)/coopfit run configs/quickstart.yaml --out runs/quickstart --overwrite

# Many tests start a process, which is much quicker with cached bytecode.
PYTEST = OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test: $(VENV)/dev-installed
	$(PYTEST) -m "not system and not slow"

test-system: $(VENV)/dev-installed
	$(PYTEST) -m "system or slow"

# PYTHONPATH lets several checkouts share one ENVS.
test-oldest test-newest: test-%: $(ENVS)/%/installed
	OMP_NUM_THREADS=1 PYTHONPATH=$(CURDIR):$(CURDIR)/plugins NUMBA_CACHE_DIR=$(abspath $(<D))/numba \
		$(<D)/bin/python -m pytest -q $(BOUNDS_TESTS)

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/python docs/tools/run_pages.py
	MPLBACKEND=agg $(BIN)/pytest -q --doctest-modules coopfit plugins/coopfit_plugins
	$(BIN)/mkdocs build --strict

# Writes what the pages' code now prints and draws into the pages.
docs-update: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/python docs/tools/run_pages.py --update

benchmark: $(VENV)/core-installed
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install -q uv

# No torch, of which uv would fetch a CUDA build.
UV_INSTALL = $(BIN)/python .ci/uv_install.py -q --python $(@D)
EXTRAS := -r pyproject.toml --extra omics --extra dask --extra xgboost --extra formats
TEST_TOOLS := cvxpy hypothesis pytest

$(ENVS)/oldest/installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(@D)
	$(UV_INSTALL) --resolution lowest-direct $(EXTRAS)
	$(BIN)/uv pip freeze -q --python $(@D) > $(@D)/oldest.txt
	$(UV_INSTALL) --constraint $(@D)/oldest.txt -e . $(TEST_TOOLS)
	touch $@

# Unless pandas 3 is asked for, a package that caps pandas would hold it at 2.
$(ENVS)/newest/installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(@D)
	$(UV_INSTALL) $(EXTRAS) -e . "pandas>=3" $(TEST_TOOLS)
	$(@D)/bin/python -c "import pandas; assert int(pandas.__version__.split('.')[0]) >= 3"
	touch $@
