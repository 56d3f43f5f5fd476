# Every target makes the virtual environment it needs: the demo only the package and
# matplotlib, the others the development tools as well.

PYTHON ?= python3
VENV ?= .venv
LOWEST := .venv-lowest
MEASURED := .venv-benchmark
BIN := $(abspath $(VENV))/bin
KERNELS := $(wildcard $(addprefix skpro_partition/_kernels/*.,pyx pxd pxi))
BUILD_INPUTS := pyproject.toml setup.py $(KERNELS) $(wildcard skpro_partition/_kernels/*.h)

# Packages are installed uncompiled, so without a cache every new process compiles them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs pictures benchmark sanitize lowest packages clean

demo: $(VENV)/.built
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(KERNELS)
	$(BIN)/mypy

docs: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/mkdocs build --strict

pictures: $(VENV)/.dev
	$(BIN)/python docs/scripts/gallery.py
	$(BIN)/python docs/scripts/outputs.py

# The README's figures. It downloads PyTorch and Chronos-2, and needs an idle machine.
benchmark: $(MEASURED)/.built
	OMP_NUM_THREADS=1 $(MEASURED)/bin/python -m benchmarks.unseen

# The tests again, with bounds checks and the address and undefined-behaviour sanitizers.
sanitize: $(VENV)/.dev
	bash .ci/sanitize $(BIN)/python

# The tests at the lowest versions that pyproject.toml allows, in an environment of their own.
lowest: $(LOWEST)/.built
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -n auto

# Installs the sdist, a wheel built from it, and the git checkout, and runs the demo on each.
packages:
	bash .ci/packages $(PYTHON)

clean:
	rm -rf $(VENV) $(LOWEST) $(MEASURED) build dist site *.egg-info skpro_partition/_kernels/*.so

$(VENV)/.built: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[plot]"
	touch $@

# Asked for by name, the package counts as installed, so pip adds only the tools
# and does not compile the kernels again.
$(VENV)/.dev: $(VENV)/.built
	$(BIN)/python -m pip install --quiet --no-compile "skpro-partition[dev]"
	touch $@

$(MEASURED)/.built: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(MEASURED)
	$(MEASURED)/bin/python -m pip install --quiet --no-compile --editable ".[benchmark]"
	touch $@

# pip cannot choose the lowest versions. uv would keep any that are installed, hence --clear.
$(LOWEST)/.built: $(BUILD_INPUTS)
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[test]"
	touch $@
