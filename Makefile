PYTHON := .venv/bin/python
export QT_QPA_PLATFORM ?= offscreen
scenes := $(if $(SCENES),--scenes "$(SCENES)")

.PHONY: setup demo test test-plugin test-rest test-pip desktop lint zip wheel docs pictures bench scale accuracy

setup: .venv/ready

.venv/ready: pyproject.toml .ci/setup
	.ci/setup

demo: setup
	$(PYTHON) -m tests.tools.demo

# The two jobs fill the cores, and OpenBLAS's threads would only wait for each other.
test: export OPENBLAS_NUM_THREADS := 1
test: setup
	$(MAKE) --jobs 2 --output-sync test-plugin test-rest test-pip

test-plugin:
	$(PYTHON) -m pytest tests/plugin tests/test_package.py

test-rest:
	$(PYTHON) -m pytest --ignore tests/plugin --ignore tests/test_package.py --ignore tests/pip_only

# In an environment of its own, without QGIS or GDAL: rasterio's wheel brings a GDAL that would clash with theirs.
test-pip: .venv/pip-only/ready
	.venv/pip-only/bin/python -m pytest tests/pip_only

.venv/pip-only/ready: .venv/ready
	$(PYTHON) -m venv .venv/pip-only
	.venv/pip-only/bin/python -m pip install --quiet --no-compile --editable '.[geo]' pytest
	touch $@

desktop: setup
	$(PYTHON) -m tests.desktop dist/desktop

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	$(PYTHON) -m bandit --quiet --recursive arsim_core arsim_qgis

zip:
	python3 -m tests.tools.package

wheel: setup
	$(PYTHON) -m build --wheel

docs: setup
	$(PYTHON) -m tests.tools.reference

pictures: setup
	$(PYTHON) -m tests.tools.pictures

bench: setup
	$(PYTHON) -m tests.benchmarks.speed
	$(PYTHON) -m tests.benchmarks.tools
	$(PYTHON) -m tests.benchmarks.wide_search --parts time $(scenes)

scale: setup
	$(PYTHON) -m pip install --quiet zarr "numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__)')"
	$(PYTHON) -m tests.benchmarks.scale

accuracy: setup
	$(PYTHON) -m tests.benchmarks.registration $(scenes)
	$(PYTHON) -m tests.benchmarks.accuracy $(scenes)
	$(PYTHON) -m tests.benchmarks.acceptance $(scenes)
	$(PYTHON) -m tests.benchmarks.wide_search --parts absent $(scenes)
	$(PYTHON) -m tests.benchmarks.revision $(scenes)
