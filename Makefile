# Every target makes the virtual environment it needs: the demo only the package and
# matplotlib, the others the development tools as well.

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
KERNELS := $(wildcard $(addprefix skpro_partition/_kernels/*.,pyx pxd pxi))

# Packages are installed uncompiled, so without a cache every new process compiles them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs pictures sanitize packages clean

demo: $(VENV)/.built
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(KERNELS)
	$(BIN)/mypy

docs: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/mkdocs build --strict

pictures: $(VENV)/.dev
	$(BIN)/python docs/scripts/gallery.py

# The tests again, with bounds checks and the address and undefined-behaviour sanitizers.
sanitize: $(VENV)/.dev
	bash .ci/sanitize $(BIN)/python

# Installs the sdist, a wheel built from it, and the git checkout, and runs the demo on each.
packages:
	bash .ci/packages $(PYTHON)

clean:
	rm -rf $(VENV) build dist site *.egg-info skpro_partition/_kernels/*.so

$(VENV)/.built: pyproject.toml setup.py $(KERNELS) $(wildcard skpro_partition/_kernels/*.h)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[plot]"
	touch $@

# Asked for by name, the package counts as installed, so pip adds only the tools
# and does not compile the kernels again.
$(VENV)/.dev: $(VENV)/.built
	$(BIN)/python -m pip install --quiet --no-compile "skpro-partition[dev]"
	touch $@
