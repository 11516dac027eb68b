# The quick part of `make lint`, with the pinned tools that `make setup` puts in .venv.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types_or: [python, markdown]
      - id: snakefmt
        name: snakefmt
        entry: .venv/bin/snakefmt
        language: system
        files: (Snakefile|\.smk)$
      - id: import-layers
        name: import layers
        entry: .venv/bin/lint-imports --no-cache
        language: system
        files: ^workflow/opilio/.*\.py$
        pass_filenames: false
      - id: reference
        name: generated reference
        entry: .venv/bin/python docs/write_reference.py --check
        language: system
        files: ^(workflow/opilio/.*\.py|docs/(write_reference\.py|config\.schema\.json|(config|tables|checks)\.md))$
        pass_filenames: false
