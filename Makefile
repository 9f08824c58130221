PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The source and the solvers are compiled once, before the test processes would each do it. Those
# take a core each, so their numerical libraries get one thread.
PYTEST := $(BIN)/python -m compileall -q bidlab && \
	$(BIN)/python -c "from bidlab.solvers import warm_up; warm_up()" && \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: demo test examples lint bench studies

demo: .venv/has-bidlab
	$(BIN)/bidlab demo

test: .venv/has-test
	$(PYTEST)

examples: .venv/has-test
	$(PYTEST) -m examples tests/manual

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs every benchmark, and fails at the end if one of them missed its goal.
run_all = missed=0; for name in $(1); do \
	PYTHONPATH=. $(BIN)/python benchmarks/$$name.py || missed=1; echo; done; exit $$missed

bench: .venv/has-bidlab
	@$(call run_all,peers lumpy spectrum clearing growth first_run rounds audit_speed audit_calls own_rules ascending reading workers)

studies: .venv/has-bidlab
	@$(call run_all,equilibria restricted false_alarms market_search intervals design)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or \
	sys.exit('bidlab needs Python 3.11 or later; name one with make PYTHON=...')"
	$(PYTHON) -m venv .venv

.venv/has-bidlab: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

# has-test, has-dev, has-app and so on stand for the extras of those names.
.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@ .venv/has-bidlab
