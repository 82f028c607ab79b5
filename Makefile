PYTHON ?= python3
BIN := .venv/bin
PORT ?= 8000
PROVIDER := tests/support/oidc_provider
LOCK := $(BIN)/uv pip compile --quiet --system-certs --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make lock" $(ARGS)

.PHONY: demo test lint format lock bench screenshots docs

demo: .venv/.runs
	$(BIN)/coldtivate-console demo --port $(PORT)

test: .venv/.tests $(if $(shell command -v npm),$(PROVIDER)/node_modules/.package-lock.json)
	$(BIN)/pytest -n logical --maxprocesses 4

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: .venv/.tests
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# This keeps every pin that still fits. To upgrade, add ARGS=--upgrade or ARGS="--upgrade-package NAME".
lock: $(BIN)/uv
	$(LOCK) pyproject.toml -o requirements.txt
	$(LOCK) pyproject.toml --group dev -c requirements.txt -o requirements-dev.txt
	$(LOCK) --group benchmarks -c requirements-dev.txt -o benchmarks/requirements.txt

bench: .venv/.benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

screenshots: .venv/.tests
	$(BIN)/python -m docs.tools.screenshots

docs: .venv/.runs
	$(BIN)/python -m docs.tools.personal_data

.venv/.runs: requirements.txt pyproject.toml console/__init__.py
	@$(PYTHON) -c 'import console'  # This stops a Python that is too old.
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	touch $@

.venv/.tests: requirements-dev.txt .venv/.runs
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@

.venv/.benchmarks: benchmarks/requirements.txt .venv/.tests
	$(BIN)/pip install --quiet --disable-pip-version-check -r benchmarks/requirements.txt
	touch $@

# Locking installs only uv, because the old pins may no longer fit pyproject.toml.
$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c requirements-dev.txt uv

# Without npm, the tests that need this OpenID provider are skipped.
$(PROVIDER)/node_modules/.package-lock.json: $(PROVIDER)/package-lock.json
	cd $(PROVIDER) && npm ci --ignore-scripts --no-audit --no-fund
