name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    name: ${{ matrix.job }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { job: lint, python: "3.11", os: ubuntu-24.04 }
          - { job: py311, python: "3.11", os: ubuntu-24.04 }
          - { job: py313, python: "3.13", os: ubuntu-24.04 }
          - { job: py313, python: "3.13", os: ubuntu-24.04-arm }
          - { job: perf, python: "3.11", os: ubuntu-24.04 }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - if: matrix.job == 'perf'
        run: sudo apt-get update && sudo apt-get install -y valgrind
      - run: pip install tox
      - run: tox -e ${{ matrix.job }}
