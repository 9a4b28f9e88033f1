PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: demo test lint weights

demo: .venv/.base
	$(BIN)/forecast-ad detect $(if $(DATA),"$(DATA)") --out demo/report
	@echo
	$(BIN)/forecast-ad evaluate $(if $(DATA),"$(DATA)") --out demo/results

test: .venv/.dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

weights: .venv/.base
	$(BIN)/python -m forecast_ad.cli.pretrain

.venv/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable .
	touch $@

.venv/.dev: .venv/.base
	$(INSTALL) --editable ".[dev,spark]"
	touch $@
