PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/with-core
	$(BIN)/resna demo

test: .venv/with-test
	$(BIN)/python -m pytest

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

# make bench CORPUS=path/to/folder; without it, only the generated problems are timed
bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(if $(CORPUS),"$(CORPUS)") $(ARGS)

.venv/with-core: pyproject.toml | .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | .venv
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

.venv:
	$(PYTHON) -m venv .venv
