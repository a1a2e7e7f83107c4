# The quick part of `make lint`, with the tools in .venv, so that it needs no network.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: layers
        name: layers and import circles
        entry: .venv/bin/lint-imports
        language: system
        files: ^opriskest/
        pass_filenames: false
      - id: docstrings
        name: docstrings of the public names
        entry: .venv/bin/python -m tools.docstrings
        language: system
        files: ^opriskest/
        pass_filenames: false
      - id: boundaries
        name: package boundaries
        entry: .venv/bin/python -m tools.boundaries
        language: system
        types: [python]
        pass_filenames: false
