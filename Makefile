PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode
LOCK := $(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

# Paths reach the shell through the environment, where no character in them is special.
export AIPFLOW_DEMO_SIP := $(value SIP)
unexport SIP

.PHONY: install install-dev demo serve cluster-secrets test test-slow test-long bench crashes simulate lint docs tutorial
.PHONY: lock check-lock check-install check-lowest

install: .venv/installed

install-dev: .venv/installed-dev

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "aipflow needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/installed: requirements.txt pyproject.toml | $(UV)
	$(INSTALL) --requirement requirements.txt --editable .
	$(BIN)/python -m compileall -q include plugins
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(INSTALL) --requirement requirements-dev.txt
	@touch $@

demo: install
	@$(BIN)/python -m aipflow.cli.demo --home .demo $${AIPFLOW_DEMO_SIP:+-- "$$AIPFLOW_DEMO_SIP"}

serve: install
	@exec $(BIN)/aipflow serve $(if $(PORT),--port $(PORT))

cluster-secrets: install
	$(BIN)/python -m aipflow.service.cluster secrets

test: install-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow and not long"

test-slow: install-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "slow and not long"

test-long: install-dev
	$(BIN)/pytest -m long

bench: install-dev
	$(BIN)/python -m benchmark $(CASES)

crashes: install-dev
	PYTHONPATH=tests $(BIN)/python -m support.crashes

simulate: install-dev
	PYTHONPATH=tests $(BIN)/python -m simulation $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install-dev
	$(BIN)/mkdocs build --strict

tutorial: install-dev
	PYTHONPATH=tests $(BIN)/python -m support.tutorial

# The second lock follows the first, so that the tests run on the versions that users get.
lock: | $(UV)
	$(LOCK) --extra dev --output-file requirements-dev.txt
	$(LOCK) --constraint requirements-dev.txt --output-file requirements.txt

# uv keeps the pins that it finds in its output file, so any difference comes from pyproject.toml.
check-lock: | $(UV)
	cp requirements.txt requirements-dev.txt .venv/
	$(LOCK) --extra dev --output-file .venv/requirements-dev.txt
	$(LOCK) --constraint requirements-dev.txt --output-file .venv/requirements.txt
	diff requirements-dev.txt .venv/requirements-dev.txt
	diff requirements.txt .venv/requirements.txt

check-install: install
	UV=$(abspath $(UV)) PYTHON=$(abspath $(BIN)/python) bash .ci/check-install

check-lowest: | $(UV)
	UV=$(abspath $(UV)) PYTHON=$(abspath $(BIN)/python) bash .ci/check-lowest
