# Each target makes the virtual environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --editable
# Test files run side by side, so each keeps its linear algebra to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	$(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile
# These meet PyMC, PyTensor, nutpie or ArviZ directly, so they can fail on one stack alone.
STACK_TESTS := tests/fitting/pymc tests/fitting/nuts tests/fitting/test_storage.py \
	tests/fitting/test_rhat_ess.py tests/model/test_count_families.py \
	tests/model/test_custom_frailty.py tests/model/test_frailty.py tests/model/dynamics/test_arima.py
# These lean most on pandas, xarray and NumPy, whose versions also differ between the Pythons.
TABLE_TESTS := tests/data tests/valuation tests/releases/test_saved.py tests/releases/test_names.py
RUN_EXAMPLES := printf '%s\n' docs/tutorial.md docs/frailty.md docs/guides/*.md | \
	OPENBLAS_NUM_THREADS=1 xargs -n 1 -P $(WORKERS) $(BIN)/python docs/site/run_examples.py

# Notebooks and some tests run in other folders.
ifdef BAYESFRAIL_HMD
override BAYESFRAIL_HMD := $(shell cd "$(BAYESFRAIL_HMD)" && pwd || echo "$(BAYESFRAIL_HMD)")
export BAYESFRAIL_HMD
endif

unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test test-quick test-stack test-slow lint docs examples examples-update \
	notebooks lock-release

help:
	@echo "make demo             forecast the simulated population; results go in demo/"
	@echo "make test             run the tests; set BAYESFRAIL_HMD to include those on real data"
	@echo "make test-quick       only the tests that compile nothing"
	@echo "make test-stack       the tests that depend most on the versions of PyMC, ArviZ and pandas"
	@echo "make test-slow        the long tests that make test leaves out"
	@echo "make lint             check style, types and the direction of imports"
	@echo "make docs             build the manual; open site/index.html"
	@echo "make examples         run the code of the tutorial and the guides, on real data"
	@echo "make examples-update  the same, and write their output and pictures into the pages"
	@echo "make notebooks        execute the notebooks, leaving the files as they are"
	@echo "make lock-release     record this version in the tests that later versions must pass"

demo: $(VENV)/.installed
	$(BIN)/bayesfrail run --out demo --overwrite

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow"

test-quick: $(VENV)/.installed-test
	$(PYTEST) -m "not compiles and not slow"

test-stack: $(VENV)/.installed-test
	$(PYTEST) -m "not compiles and not slow" $(TABLE_TESTS)
	$(PYTEST) -m "not slow" $(STACK_TESTS)

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build

examples: $(VENV)/.installed
	$(RUN_EXAMPLES)

examples-update: $(VENV)/.installed
	$(RUN_EXAMPLES) --update

notebooks: $(VENV)/.installed-dev
	printf '%s\n' notebooks/*.ipynb | OPENBLAS_NUM_THREADS=1 \
		xargs -n 1 -P $(WORKERS) $(BIN)/jupyter-execute --timeout=1200

lock-release: $(VENV)/.installed-test
	$(BIN)/python -m tests.releases.add

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayesfrail needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) ".[$*]"
	touch $@ $(VENV)/.installed
