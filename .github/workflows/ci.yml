name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # some tests take the last release from the history
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: .ci/run
