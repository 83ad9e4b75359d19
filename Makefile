PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, and without bytecode each takes seconds longer to import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-slow test-all test-cluster test-lowest test-windows windows-wheel lint lint-scripts

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/rayindex solve strongin --workers 2 --max-trials 1000

# BLAS would start threads, for which the two test processes would compete.
test test-slow: export OPENBLAS_NUM_THREADS = 1
# Many trials start `python`, and a version manager's takes several times as long to start as the environment's.
test test-slow: export PATH := $(CURDIR)/$(BIN):$(PATH)

test: install
	$(BIN)/pytest -m "not slow" --numprocesses 2 --dist loadgroup

test-slow: install
	$(BIN)/pytest -m slow --numprocesses 2 --dist loadgroup

test-all: test test-slow

# The oldest release of each dependency that pyproject.toml allows, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	grep -v 'setuptools' pyproject.toml | grep -v '^requires' | grep -oE '[a-z]+>=[0-9.]+' | sed 's/>=/==/' | sort -u > build/lowest/bounds.txt
	build/lowest/bin/pip install --quiet --no-compile --constraint build/lowest/bounds.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/cache build/lowest/bin/pytest -m "not slow" --numprocesses 2 --dist loadgroup

# As root, with Debian's iproute2, nftables, openssh-server, python3-venv, rsync, slurm-client, slurmctld and slurmd.
# The hosts have no route out.
test-cluster: install build/wheelhouse
	unshare --net --mount --pid --fork --mount-proc --kill-child \
		sh -c 'ip link set lo up && RAYINDEX_TEST_HOSTS=1 $(BIN)/pytest -s tests/cluster $(ARGUMENTS); exit $$?'

build/wheelhouse: pyproject.toml cluster.yaml
	$(BIN)/pip wheel --quiet --wheel-dir $@ $$(grep -o 'ray\[default\]==[0-9.]*' cluster.yaml) . setuptools
	rm $@/rayindex-*.whl

# A Windows Python under Wine, with the package installed from a wheel. It needs micromamba; as root, it installs
# Debian's wine, wine64, gcc-mingw-w64-x86-64-win32 and iproute2 itself. The tests' network holds nothing but loopback.
# Wine's folder is not in the checkout, since it has links to devices, and `ray up` would wait for ever to read them.
export RAYINDEX_WINE ?= $(HOME)/.cache/rayindex-wine
test-windows: windows-wheel $(RAYINDEX_WINE)/installed
	tests/windows/wine python -m pip install --quiet --no-index --no-deps --force-reinstall build/windows-wheel/*.whl
	tests/windows/wine pytest -m "not slow or windows" --numprocesses 2 --dist loadgroup --quiet -rfE $(ARGUMENTS)

windows-wheel: install
	rm -rf build/windows-wheel
	$(BIN)/python -m build --no-isolation --outdir build/windows-wheel . > /dev/null

$(RAYINDEX_WINE)/installed: pyproject.toml tests/windows/install tests/windows/stand_in.c | windows-wheel
	tests/windows/install

# mypy and import-linter do not follow package-dir, so they get the package as it is installed.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -rs "$(CURDIR)/rayindex" build/typed/rayindex
	cp -rs "$(CURDIR)/actors" "$(CURDIR)/problems" build/typed/rayindex
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p rayindex
	$(BIN)/mypy --platform win32 --follow-imports skip --cache-dir .mypy_cache/windows rayindex/system/windows.py rayindex/system/batch.py rayindex/system/__init__.py
	cd build/typed && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

# Needs Node.js 18 or later.
lint-scripts: node_modules/installed
	node_modules/.bin/eslint --max-warnings 0 rayindex
	node_modules/.bin/tsc

node_modules/installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@
