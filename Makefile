CONFIG ?= config/config.yaml
CORES ?= all
BIN := .venv/bin

.PHONY: run setup test lint bench lock

run: setup
	$(BIN)/opilio run --configfile "$(CONFIG)" --cores $(CORES)

setup: .venv/installed

.venv/installed: envs/requirements.lock pyproject.toml
	python="$$(PYTHON="$(PYTHON)" sh envs/find-python.sh)" && "$$python" -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --no-deps --require-hashes -r envs/requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint
	$(BIN)/python envs/write_conda_file.py | diff - envs/opilio.yaml

bench: setup
	$(BIN)/python benchmarks/recruitment.py
	$(BIN)/python benchmarks/production.py

lock: setup
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.12 \
		--generate-hashes --no-header --output-file envs/requirements.lock
	$(BIN)/python envs/write_conda_file.py > envs/opilio.yaml
