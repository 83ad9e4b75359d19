PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: .venv/installed .venv/kernels

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

# numba does not notice that a kernel's callee in another file has changed.
.venv/kernels: $(wildcard rayindex/core/*.py) | .venv/installed
	rm -rf rayindex/core/__pycache__
	touch $@

demo: install
	$(BIN)/rayindex solve strongin --workers 2 --max-trials 1000

test: install
	$(BIN)/pytest

# mypy and import-linter do not follow package-dir, so they get the package as it is installed.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -rs "$(CURDIR)/rayindex" build/typed/rayindex
	cp -rs "$(CURDIR)/actors" "$(CURDIR)/problems" build/typed/rayindex
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p rayindex
	cd build/typed && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache
