PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PORT ?= 3000
# Without bytecode, each process would compile torch again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs reference pictures bench lock

demo: $(VENV)/.product
	$(BIN)/forebay demo --port $(PORT)

# Every test, or some: make test TESTS=tests/service
test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/manual. A broken link or anchor fails it.
docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# After a change of a command, a spec's key, a public docstring or a route: the pages that are written from the code.
reference: $(VENV)/.dev
	$(BIN)/python -m docs.generate
	$(BIN)/python -m service.document > docs/openapi.json

# The manual's pictures of each kind. It needs chromium.
pictures: $(VENV)/.dev
	$(BIN)/python -m docs.pictures

# Every benchmark, or some: make bench ONLY="quality storage"
bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

# After a change of dependencies: the versions that the container images install.
lock: $(VENV)/.dev
	k8s/image/lock.sh

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Forebay needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e '.[scada]'
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --no-compile -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.product
