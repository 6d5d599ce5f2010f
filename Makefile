# Every target sets up what it needs in a local venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs wheel bench

demo: $(VENV)/.has-base
	$(BIN)/adatap demo -o out/demo

test: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

wheel: $(VENV)/.has-dev
	rm -rf dist
	$(BIN)/python -m build --wheel
	PYTHON=$(PYTHON) bash .ci/try-install dist/*.whl

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
