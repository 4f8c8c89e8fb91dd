PYTHON ?= python3
BIN := .venv/bin

# The test tools are installed uncompiled. Without a cache, each new process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-laboneq lint docs examples benchmarks

demo: .venv/.base
	$(BIN)/spam-qns demo --out demo-output

# One BLAS thread a worker: the matrices are small, and the workers fill the cores.
test: .venv/.dev
	$(MAKE) -j2 --no-print-directory lint docs
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -q

# LabOne Q is large and pins its own versions, so it gets an environment of its own.
test-laboneq: .venv/.dev
	$(PYTHON) -m venv .venv/laboneq
	.venv/laboneq/bin/python -m pip install -q laboneq
	SPAM_QNS_LABONEQ_PYTHON=.venv/laboneq/bin/python $(BIN)/pytest -q tests/export/test_dialects.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/sphinx-build -q -W -b html docs docs/_build/html

# For some pages only: make examples PAGES="README survey"
examples: .venv/.dev
	$(BIN)/python docs/examples.py $(PAGES)

benchmarks: .venv/.dev
	for name in simulator estimator trains database answers transmon signals planning surveys pairs; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; done
	$(BIN)/python benchmarks/paper.py --out docs/figures
	$(BIN)/python benchmarks/transmon.py --figure docs/figures/transmon.png
	$(BIN)/spam-qns demo --out demo-output && cp demo-output/spectra.png docs/figures/demo.png
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/.base
