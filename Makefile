PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark demo docs test test-browser test-slurm lint

demo: .venv/product
	$(BIN)/soakea run examples/beam/study.toml

# The working tree beside the last commit, or beside another: make benchmark AGAINST=b09af06
AGAINST ?= $(shell git rev-parse --short HEAD)
benchmark: .venv/product
	$(BIN)/python -m benchmarks compare adaptive@$(AGAINST) adaptive

# Any warning fails the build, a broken link or anchor among them. Open docs/_site/index.html.
docs: .venv/documentation
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs docs/_site

# Many tests start a process, which would otherwise compile the source and start BLAS threads each
# time. They also wait for one, so a third test keeps two cores busy.
test: .venv/installed
	$(BIN)/python -m compileall -q soakea plugins simulators
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal -m "not slurm and not browser"

test-browser: .venv/installed
	$(BIN)/pytest -q -rs -m browser

test-slurm: .venv/installed
	$(BIN)/pytest -q -rs -m slurm

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/conventions.py

# Each installs only what its targets need.
.venv/documentation: EXTRAS := [docs]
.venv/installed: EXTRAS := [dev]
.venv/product .venv/documentation .venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
