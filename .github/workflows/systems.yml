# The README's route to the demo, and the tests of files and of the bridge to R, on each system.
name: systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  demo:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: release
      - run: python -m pip install ".[test]"
      - run: strand-r doctor
      - run: strand-r demo
      - run: Rscript strand-demo/analysis.R
      # Without CI set, the tests that need the real data skip.
      - run: python -m pytest tests/readers tests/diagrams tests/vectorize tests/test_systems.py
        env:
          CI: ""
