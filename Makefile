PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
BUILD_INPUTS = pyproject.toml setup.py constraints.txt $(wildcard kernels/*.py kernels/src/* kernels/include/*)

.PHONY: demo install test lint bench

demo: install
	$(BIN)/cageside demo

install: $(VENV)/host.installed

test: $(VENV)/dev.installed
	@$(BIN)/python -m compileall -q host device models kernels
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/bench.installed
	@$(BIN)/python -m compileall -q host device models kernels
	PYTHON=$(BIN)/python tools/bench/run.sh $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing Cageside ($*) into $(VENV); the first time takes a few minutes."
	$(INSTALL) -e ".[$*]"
	@touch $@
