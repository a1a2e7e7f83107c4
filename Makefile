PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# SlipCover, because coverage.py doubles the tests' time on Python 3.11.
COVERAGE ?= -m slipcover --source opriskest --out coverage.txt

.PHONY: demo test lint docs findings picture validate benchmark

demo: $(VENV)/.core
	$(BIN)/opriskest demo

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python $(COVERAGE) -m pytest -n auto --maxprocesses 4 --dist worksteal
	$(if $(COVERAGE),@awk 'END { print "Lines covered: " $$NF "%. See coverage.txt for each file." }' coverage.txt)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tools.boundaries
	$(BIN)/python -m tools.docstrings

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -W --keep-going -q -b html docs docs/_build/html

findings: $(VENV)/.dev
	$(BIN)/python -m tools.findings_page

picture: $(VENV)/.dev
	$(BIN)/python -m tools.report_picture

validate: $(VENV)/.dev
	$(BIN)/python -m validation

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "opriskest needs Python 3.11 or later: make PYTHON=/path/to/python3")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev,bayes]"
	touch $@ $(VENV)/.core
