CONFIG ?= config/config.yaml
CORES ?= all
BENCHMARKS ?= $(basename $(notdir $(wildcard benchmarks/*.py)))
BIN := .venv/bin
PINS := --no-deps --require-hashes -r envs/requirements.lock

.PHONY: run setup test test-slow test-installed test-deployment lint bench docs site lock

run: setup
	$(BIN)/opilio run --configfile "$(CONFIG)" --cores $(CORES)

setup: .venv/installed

# uv installs in a fifth of pip's time, but does not read pip's settings, so pip is the fallback.
.venv/installed: envs/requirements.lock pyproject.toml
	python="$$(PYTHON="$(PYTHON)" sh envs/find-python.sh)" && "$$python" -m venv --clear .venv
	$(BIN)/python -m pip install --quiet "$$(grep -o '^uv==[^ ]*' envs/requirements.lock)"
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv $(PINS) || $(BIN)/python -m pip install --quiet $(PINS)
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

test: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test-slow: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m slow

test-installed: setup
	$(BIN)/pytest -m installed

test-deployment: setup
	$(BIN)/pytest -m deployment

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/Snakefile workflow/rules
	$(BIN)/snakemake --lint
	$(BIN)/python envs/write_conda_files.py --check
	$(BIN)/python docs/write_reference.py --check

bench: setup
	for name in $(BENCHMARKS); do echo "== $$name" && $(BIN)/python benchmarks/$$name.py || exit 1; done
	$(if $(filter depletion,$(BENCHMARKS)),$(BIN)/python benchmarks/depletion.py --growth)

docs: setup
	$(BIN)/python docs/write_reference.py

# Sphinx warns only of the pages that it reads, so it reads them all.
site: setup
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

lock: setup
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.12 \
		--generate-hashes --no-header --output-file envs/requirements.lock
	$(BIN)/python envs/write_conda_files.py
