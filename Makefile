PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
NOTEBOOKS ?= $(wildcard book/*.ipynb)
BENCHMARKS ?= haar_speed accuracy bands solve_speed recipes blur
# The matrices are small and the tests run in parallel, so more threads only compete.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book pdf test lint lab refresh faults benchmarks lock clean

book: $(READY)  ## run the notebooks that changed and build _build/html; warnings are errors
	"$(BIN)/jupyter-book" build . -W --keep-going

pdf: $(READY)  ## typeset _build/latex/dsmlib.pdf; the only target that needs TeX
	"$(BIN)/python" tools/pdf.py

test: book  ## the library, its doctests, the site in a browser, and strict nbval with figures
	"$(BIN)/pytest" -n 2 --dist loadfile --nbval tests dsmlib $(NOTEBOOKS)

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

lab: $(READY)  ## open JupyterLab at the start page
	"$(BIN)/jupyter" lab --LabApp.default_url=/lab/tree/start.ipynb \
		--MappingKernelManager.transport_encryption=auto $(LAB_FLAGS)

refresh: $(READY)  ## rerun the notebooks and store their outputs
	"$(BIN)/python" tools/refresh.py $(NOTEBOOKS)

faults: $(READY)  ## plant errors in copies of the library and the chapters; a check must catch each
	"$(BIN)/python" -m tools.faults $(FAULT_FLAGS)

# The peers get an environment of their own, because regpy pins an older pytest.
benchmarks:  ## remeasure the figures of book/benchmarks.md
	@$(PYTHON) tools/pythons.py
	$(PYTHON) -m venv .venv-benchmarks
	grep -E '^(numpy|scipy)==' requirements-lock.txt > .venv-benchmarks/pins.txt
	.venv-benchmarks/bin/pip install --quiet -c .venv-benchmarks/pins.txt -e ".[benchmark]"
	for name in $(BENCHMARKS); do .venv-benchmarks/bin/python -m benchmarks.$$name || exit; done

# uv gets one too, so that a broken lock can be mended.
lock:  ## write requirements-lock.txt; LOCK_FLAGS=--upgrade takes the newest
	$(PYTHON) -m venv .venv-lock
	.venv-lock/bin/pip install --quiet uv==0.13.15
	.venv-lock/bin/python -m tools.lock $(LOCK_FLAGS)

clean:
	rm -rf _build

$(READY): requirements.txt requirements-lock.txt pyproject.toml
	@$(PYTHON) tools/pythons.py
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet -r requirements.txt
	touch $@
