name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest # its image includes Chromium
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements-lock.txt
      - name: The commands that people type from habit
        run: |
          python -m venv .venv
          source .venv/bin/activate
          pip install -r requirements.txt
          jupyter-book build .
      - run: make lint
      - run: make test
        env:
          DSMLIB_REQUIRE_BROWSER: "1"
