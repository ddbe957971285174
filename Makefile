PYTHON ?= python3
# Some of the benchmark's peers need Python 3.12.
BENCH_PYTHON ?= python3.12
DEMO = configs/timing_buy_and_hold.yaml configs/timing_momentum.yaml configs/timing_contrarian.yaml

.PHONY: demo test lint bench

demo: .venv/installed
	.venv/bin/run-backtest $(DEMO)

test: .venv/installed-dev
	.venv/bin/pytest -n auto --dist loadfile

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks $(ONLY)

.venv/installed: setup.cfg
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/installed-dev: setup.cfg
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable ".[dev]"
	touch .venv/installed $@

.venv-bench/installed: setup.cfg benchmarks/requirements.txt
	$(BENCH_PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable . --requirement benchmarks/requirements.txt
	touch $@
