# The tools come from the active environment, so .ci/requirements.txt alone fixes their versions.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude --diff
        language: system
        types_or: [python, pyi]
      - id: clang-format
        name: clang-format
        entry: clang-format --dry-run --Werror
        language: system
        types: [c++]
      - id: imports
        name: import directions
        entry: env PYTHONPATH=python lint-imports
        language: system
        types: [python]
        pass_filenames: false
