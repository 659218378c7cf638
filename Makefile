PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint bench docs

demo: .venv/installed
	$(BIN)/python demo.py

test: .venv/installed
	$(BIN)/python -m compileall -q hierlasso
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/installed .venv/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy hierlasso
	$(BIN)/lint-imports --no-cache
	$(BIN)/djlint --lint hierlasso/page/assets
	.venv/node_modules/.bin/biome check --error-on-warnings

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks

docs: .venv/installed
	$(BIN)/sphinx-build -W --keep-going -q docs docs/_build/html

.venv/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv/node_modules: | .venv/installed
	npm install --silent --no-save --prefix .venv @biomejs/biome@2.2.4

.venv-oldest/installed: setup.cfg pyproject.toml tests/oldest.txt
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --constraint tests/oldest.txt --editable ".[test]"
	touch $@
