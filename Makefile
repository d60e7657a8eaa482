PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
BUILD_INPUTS = pyproject.toml setup.py constraints.txt $(wildcard kernels/*.py kernels/src/* kernels/include/*)

.PHONY: demo logger-demo firmware firmware-tools install test lint bench

demo: install
	$(BIN)/cageside demo

# The logger's firmware. Its tools are checked first, since installing Cageside takes minutes.
FIRMWARE = $(MAKE) -s -j2 -C device/firmware PYTHON=$(abspath $(BIN))/python
OUT ?= cageside-logger-demo

logger-demo: NEEDS_QEMU = qemu
logger-demo: firmware-tools install
	@echo "Building the logger's firmware."
	@$(FIRMWARE) ast1030
	@$(BIN)/python -m cageside.demo.logger .cache/firmware/logger-ast1030.elf "$(OUT)" "$(RECORDING)"

firmware: firmware-tools install
	@$(FIRMWARE) nrf52840
	@echo "Built .cache/firmware/logger-nrf52840.uf2 and .hex. They have never run on silicon."

firmware-tools:
	@sh device/firmware/check-tools.sh $(NEEDS_QEMU)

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
