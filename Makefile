PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# The matrices are small, and several BLAS threads only slow them down.
export OMP_NUM_THREADS ?= 1
# The tests start hundreds of interpreters, and each would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

QUICK := config/test_arguments.py config/test_study_file.py estimation/test_average.py \
	estimation/test_verdicts.py journal/test_formats.py readers/test_dialects.py readers/test_readers.py \
	solvers/test_templates.py streams/test_streams.py

.PHONY: demo paper test quick lint clean

demo: $(VENV)/.core
	$(BIN)/python examples/lorenz_fit.py

paper: $(VENV)/.plot
	$(BIN)/python -m benchmarks.paper

# Many tests wait for a solver or a queue, so each of two cores gets two processes.
test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal

quick: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(QUICK:%=tests/%)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.plot $(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

clean:
	rm -rf $(VENV) dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
