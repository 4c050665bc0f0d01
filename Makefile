# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NEWEST := .venv-newest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-all test-newest newest pins check sources lint docs benchmark notebooks

demo: $(VENV)/.installed
	$(BIN)/dsgejax estimate sw07 --out runs/sw07 --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2

test-all: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m ""
	$(BIN)/python -m pytest -n 2 -p tests.shape_checker tests/linalg tests/statespace tests/var
	$(BIN)/jupyter-execute notebooks/*.ipynb

# The quick tests with the newest version of every package, in an environment of their own.
test-newest: newest
	$(NEWEST)/bin/pytest -n 2

# Pin the newest versions. They must suit the oldest Python that is supported: make pins PYTHON=python3.11
pins:
	@$(PYTHON) -c 'import sys; sys.version_info[:2] == (3, 11) or sys.exit("Run: make pins PYTHON=python3.11")'
	$(MAKE) newest
	{ head -n 1 constraints.txt && $(NEWEST)/bin/python -m pip freeze --exclude-editable; } > $(NEWEST)/pins.txt
	mv $(NEWEST)/pins.txt constraints.txt

newest:
	$(PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --editable ".[dev]"

# Repeat the rows of docs/checks.md: make check PUBLIC=folder [ONLY=text]
check: $(VENV)/.installed-dev
	$(BIN)/python -m checks $(if $(PUBLIC),--public "$(PUBLIC)") $(if $(ONLY),--only "$(ONLY)")

# Print the commands that fill that folder.
sources:
	@$(PYTHON) -m checks --sources

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/.installed
	$(BIN)/python benchmarks/headline.py
	$(BIN)/python benchmarks/waiting.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/models.py

notebooks: $(VENV)/.installed-dev
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(BIN)/python -m compileall -q dsgejax
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	$(BIN)/python -m compileall -q dsgejax
	touch $@ $(VENV)/.installed
