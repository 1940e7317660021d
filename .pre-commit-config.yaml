# These use the tools of the active environment, so they agree with .ci/run: pip install -e ".[lint]"
exclude: ^tests/promises/version-
repos:
  - repo: local
    hooks:
      - { id: ruff-check, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, pyi] }
      - { id: ruff-format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi] }
      - { id: mypy, name: mypy, entry: mypy, language: system, files: ^src/, pass_filenames: false }
      - { id: imports, name: import direction, entry: lint-imports, language: system, files: ^src/, pass_filenames: false }
