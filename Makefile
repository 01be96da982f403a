# `make run` and `make test` need only Python 3.11 or later: each sets up .venv for itself.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
NEWEST ?= .venv-newest
MARKS ?= not slow
INSTALLER ?= pip
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m $(INSTALLER) install --quiet --editable
# Tools that read code without running it need the folders nested as they are imported.
NESTED := build/nested

# The tests start many processes, and each would otherwise compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install test test-all test-lowest test-newest lint docs bench nested

run: $(VENV)/.installed
	$(BIN)/cachebid run $(ARGS)

install: $(VENV)/.installed-dev

PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.installed-dev
	$(BIN)/python $(PYTEST) -m "$(MARKS)" $(ARGS)

test-all:
	$(MAKE) test MARKS=

# Every lower bound of the package's own dependencies becomes a pin.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^test/s/.*"\([a-z0-9-]*\)\(\[.*\]\)\{0,1\}>=\([0-9.]*\).*/\1==\3/p' \
		pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt ".[test]"
	$(LOWEST)/bin/python $(PYTEST) $(ARGS)

# Mesa 3.4 and later need Python 3.12, as in: make test-newest PYTHON=python3.12
MESA_TESTS := tests/agents/test_me*.py tests/agents/test_model.py tests/agents/test_searching_agents.py \
	tests/experiments/test_environment.py

test-newest:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 12) and "the newest Mesa needs Python 3.12")'
	$(PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet uv
	$(NEWEST)/bin/python -m uv pip install --quiet --upgrade ".[rl]" hypothesis pytest pytest-xdist
	$(NEWEST)/bin/python $(PYTEST) $(MESA_TESTS) $(ARGS)

nested:
	@rm -rf $(NESTED) && mkdir -p $(NESTED)/cachebid
	@ln -s "$(CURDIR)"/app/* $(foreach layer,mechanism agents scenarios experiments,"$(CURDIR)/$(layer)") $(NESTED)/cachebid

lint: $(VENV)/.installed-dev nested
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(NESTED) $(BIN)/mypy --package cachebid
	PYTHONPATH=$(NESTED) $(BIN)/lint-imports

docs: $(VENV)/.installed-dev nested
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.installed
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cachebid needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing cachebid in $(VENV) ..."
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing cachebid and its test tools in $(VENV) ..."
	$(INSTALL) ".[dev]"
	@touch $(VENV)/.installed $@
