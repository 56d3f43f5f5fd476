# Every target makes the virtual environment it needs.

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
KERNELS := $(wildcard skpro_partition/_kernels/*.pyx skpro_partition/_kernels/*.pxd)

.PHONY: demo test lint docs sanitize packages clean

demo: $(VENV)/.built
	$(BIN)/python examples/demo.py

test: $(VENV)/.built
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(KERNELS)
	$(BIN)/mypy

docs: $(VENV)/.built
	$(BIN)/mkdocs build --strict

# The tests again, with bounds checks and the address and undefined-behaviour sanitizers.
sanitize: $(VENV)/.built
	bash .ci/sanitize $(BIN)/python

# Installs the sdist, a wheel built from it, and the git checkout, and runs the demo on each.
packages:
	bash .ci/packages $(PYTHON)

clean:
	rm -rf $(VENV) build dist site *.egg-info skpro_partition/_kernels/*.so

$(VENV)/.built: pyproject.toml setup.py $(KERNELS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@
