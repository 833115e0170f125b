# The quick checks of .ci/run, on the files of a commit. They use the tools of ./run setup test,lint.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^strand_r/.*\.py$
        pass_filenames: false
      - id: lintr
        name: lintr
        entry: Rscript .ci/lint.R
        language: system
        files: \.R$
