# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# An older release with a wheel is better than a newer one that needs a compiler.
INSTALL = $(BIN)/python -m pip install --quiet --prefer-binary --editable

.PHONY: demo test quick check bench docs

demo: $(VENV)/product
	$(BIN)/keratitis run demo

# Both processes are busy, so threads of BLAS or torch would only spin against each other.
test: $(VENV)/tools
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(TESTS)

quick: TESTS = --quick
quick: test

check: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/tools
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/tools
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/tools: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/product
