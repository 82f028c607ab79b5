PYTHON ?= python3
BIN := .venv/bin
PORT ?= 8000
PROVIDER := tests/support/oidc_provider

.PHONY: demo test lint bench screenshots docs

demo: .venv/.runs
	$(BIN)/coldtivate-console demo --port $(PORT)

test: .venv/.tests $(if $(shell command -v npm),$(PROVIDER)/node_modules/.package-lock.json)
	$(BIN)/pytest -n logical --maxprocesses 4

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

screenshots: .venv/.tests
	$(BIN)/python -m docs.tools.screenshots

docs: .venv/.runs
	$(BIN)/python -m docs.tools.personal_data

.venv/.runs: requirements.txt pyproject.toml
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

# Without npm, the tests that need this OpenID provider are skipped.
$(PROVIDER)/node_modules/.package-lock.json: $(PROVIDER)/package-lock.json
	cd $(PROVIDER) && npm ci --ignore-scripts --no-audit --no-fund
