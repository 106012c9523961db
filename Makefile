PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN = $(VENV)/bin
# Compiling every library takes half of the install's time, so let Python compile and keep what it imports.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-end-to-end test-lowest test-arviz-1 manual recovery lint benchmarks statistics ablation

demo: $(VENV)/.run
	$(BIN)/sandeel demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m "not slow and not recovery and not end_to_end"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m slow

test-end-to-end: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m end_to_end

manual: $(VENV)/.docs
	$(BIN)/zensical build --clean --strict

test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) tools/lowest_versions.py > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/constraints.txt -e ".[dev]"
	NUMBA_CACHE_DIR=$(abspath $(VENV)-lowest)/kernels $(VENV)-lowest/bin/pytest -n 2 -m "not recovery"

# ArviZ 1 needs Python 3.12 or later, as in: make test-arviz-1 PYTHON=python3.13
test-arviz-1:
	$(PYTHON) -m venv --clear $(VENV)-arviz-1
	$(VENV)-arviz-1/bin/python -m pip install --quiet -e ".[dev]" "arviz>=1"
	$(VENV)-arviz-1/bin/pytest -n 2 -m "not recovery and not end_to_end"

recovery: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m recovery

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p sandeel
	$(BIN)/pyright --pythonpath $(BIN)/python

benchmarks: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/commands.py
	$(INSTALL) -e ".[peers]"
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/agreement.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/slow_and_large.py
	$(BIN)/python benchmarks/forecast.py
	$(BIN)/python benchmarks/sobol.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/overwintering.py
	$(BIN)/python benchmarks/wisconsin.py
	$(BIN)/python benchmarks/ode.py
	$(BIN)/python benchmarks/standard_deb.py

statistics: $(VENV)/.dev
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/posterior.py
	$(BIN)/python benchmarks/verdicts.py
	$(BIN)/python benchmarks/held_out.py
	$(BIN)/python benchmarks/rolling.py
	$(BIN)/python benchmarks/stocks.py
	$(BIN)/python benchmarks/next_measurement.py
	$(BIN)/python benchmarks/abc_widths.py
	$(BIN)/python benchmarks/groups.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/mackerel.py

ablation: $(VENV)/.dev
	$(BIN)/python benchmarks/ablation.py runs/ablation

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	@echo "Installing the libraries, which takes a minute or two."
	$(INSTALL) -e .
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[docs]"
	touch $@ $(VENV)/.run

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing the libraries, which takes a minute or two."
	$(INSTALL) -e ".[dev]"
	touch $@ $(VENV)/.run
