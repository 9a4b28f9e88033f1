PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt
TORCH := torch==2.13.0
CPU_BUILDS := https://download.pytorch.org/whl/cpu

# The installs leave compiling to the first import, and every later start depends on what it keeps.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint weights

demo: .venv/.base
	@$(BIN)/python examples/demo.py $(if $(DATA),"$(DATA)")

test: .venv/.dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

weights: .venv/.base
	$(BIN)/python -m forecast_ad.cli.pretrain
	$(BIN)/python -m forecast_ad.cli.pretrain --kind series
	$(BIN)/python -m forecast_ad.cli.pretrain --kind hindsight

.venv/.base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name it with PYTHON=python3.11.")'
	$(PYTHON) -m venv .venv
	@if [ "$$(uname)" != Linux ]; then $(INSTALL) $(TORCH); \
	elif command -v nvidia-smi >/dev/null || ! { $(INSTALL) $(TORCH)+cpu 2>/dev/null || \
	  $(INSTALL) --retries 0 --extra-index-url $(CPU_BUILDS) $(TORCH)+cpu; }; then \
	  echo "Installing PyTorch with CUDA, which is a download of several gigabytes."; $(INSTALL) $(TORCH); fi
	$(INSTALL) --editable .
	touch $@

.venv/.dev: .venv/.base
	$(INSTALL) --editable ".[dev,postgresql,spark]"
	touch $@
