# make <stage> [MODEL=name-or-yaml] [OUT=dir] [DATA=file] [TARGET=xc7|xcu|ecp5|asic] [ARGS="more options"]
MODEL ?= baseline_8bit
PYTHON ?= python3
VENV ?= .venv

STAGES := train hls rtl sim synth report build faults
BIN := $(VENV)/bin
# Compiling all of TensorFlow to bytecode takes longer than unpacking it, and most of it is never imported.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
# So what is imported must be cached on first use, which many containers turn off.
unexport PYTHONDONTWRITEBYTECODE

# Only what was typed after `make` counts: TARGET and DATA are common names in environments.
typed = $(if $(filter command line,$(origin $(1))),$(value $(1)))
quote = '$(subst ','\'',$(1))'
option = $(if $(call typed,$(2)),$(1) $(call quote,$(call typed,$(2))))

.PHONY: help install install-dev doctor test test-slow test-system lint formal coverage mutants speed clean $(STAGES)

help:
	@echo "make {$(STAGES)} MODEL=$(MODEL) [OUT=dir] [DATA=file] [TARGET=ecp5] [ARGS=...]"
	@echo "make {install install-dev doctor test test-slow test-system lint formal coverage mutants speed clean}"

$(STAGES): $(VENV)/.installed
	@$(BIN)/sigmapulse $@ $(call quote,$(value MODEL)) $(call option,--out,OUT) $(call option,--data,DATA) \
		$(call option,--target,TARGET) $(call typed,ARGS)

install: $(VENV)/.installed

install-dev: $(VENV)/.installed-dev

doctor: $(VENV)/.installed
	@$(BIN)/sigmapulse doctor

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --maxschedchunk 8 -m "not slow and not system" $(call typed,ARGS)

test-slow test-system: test-%: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 -m $* $(call typed,ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/basedpyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m sigmapulse.sim.lint
	$(BIN)/python -m sigmapulse.sim.frontend.lint
	$(BIN)/python -m sigmapulse.sim.unrolled.lint

formal: $(VENV)/.installed-dev
	$(BIN)/python -m sigmapulse.sim.formal $(call typed,ARGS)

coverage: $(VENV)/.installed-dev
	$(BIN)/python -m sigmapulse.sim.line_coverage

mutants: $(VENV)/.installed-dev
	$(BIN)/python -m sigmapulse.sim.mutation $(call typed,ARGS)

speed: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/engine_speed.py
	$(BIN)/python benchmarks/beside_alkaid.py

clean:
	rm -rf build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "sigmapulse needs Python 3.11 or later: make PYTHON=python3.11 ..." >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sigmapulse and its tools into $(VENV) (about 3 GB) ..."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing sigmapulse and its test tools into $(VENV) (about 3 GB) ..."
	@$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.installed
