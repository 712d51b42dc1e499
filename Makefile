# Each target makes its own virtual environment, and makes it again when the pins change.
PYTHON ?= python3
# Compiling all of torch and Ray doubles the install's time, so Python keeps only what it imports.
PIP = -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL = $(PIP) --constraint constraints.txt
# Packages that test-oldest leaves at their pinned versions, as in KEEP=torch.
KEEP ?=
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs lint pytest test test-colab test-integrations test-oldest test-slow test-windows

demo: .venv-demo/installed
	.venv-demo/bin/crowd-gym bench --suite quick --agent heuristic --out results/demo --jobs 2

test: .venv/installed
	$(MAKE) --no-print-directory --jobs 2 lint pytest

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

pytest: .venv/installed
	.venv/bin/pytest --numprocesses 2 -m 'not slow'

test-slow: .venv/installed
	.venv/bin/pytest --numprocesses 2 -m slow

docs: .venv/installed
	.venv/bin/mkdocs build --strict

test-integrations: .venv-integrations/installed
	CROWD_GYM_INTEGRATIONS=1 .venv-integrations/bin/pytest tests/integrations

# Windows Python under Wine, without torch. Wine starts a process slowly, so the default is the
# tests of files, processes and trajectories, with one test of `bench`.
TESTS ?= $(addprefix tests/,cli core data evaluation formats loading training tuning web \
	conformance/test_determinism.py course/test_grade.py \
	benchmark/test_reuse.py::test_only_the_users_code_runs_again_and_the_output_says_so)
test-windows:
	PYTHON=$(PYTHON) tools/wine_python.sh -m pytest -o cache_dir=.venv-windows/cache -m 'not slow' $(TESTS)

# It always asks pip, since KEEP may have changed.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python tools/lower_bounds.py $(KEEP) > .venv-oldest/pins.txt
	.venv-oldest/bin/python $(PIP) --requirement .venv-oldest/pins.txt --editable '.[rl,cluster,tune]'
	.venv-oldest/bin/pytest --numprocesses 2

# Colab's versions, without those of the extra `rl`. They need Python 3.12 or later.
# Its Matplotlib warns with a later pyparsing, and a warning fails a test.
test-colab: PYTHON = python3.13
test-colab:
	$(PYTHON) -m venv --clear .venv-colab
	grep -vE '^(safetensors|tensorboard|torch)==' tools/colab_pins.txt > .venv-colab/pins.txt
	.venv-colab/bin/python $(PIP) --requirement .venv-colab/pins.txt
	.venv-colab/bin/python tools/check_colab.py
	.venv-colab/bin/python $(PIP) --constraint .venv-colab/pins.txt hypothesis pytest pyparsing==3.2.5
	.venv-colab/bin/python -m pytest tests/test_colab.py tests/course/test_grade.py tests/data/test_fetch.py

.venv-demo/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(INSTALL) --editable .
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) --editable '.[dev,rl,cluster,tune,course,web]'
	touch $@

.venv-integrations/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-integrations
	.venv-integrations/bin/python $(INSTALL) --editable . hypothesis pytest torch \
		omegaconf ray tianshou torchrl 'minari[create,hdf5]'
	# RLlib demands a Gymnasium of its own, so the pins cannot hold here.
	.venv-integrations/bin/python -m pip install --quiet --no-compile 'ray[rllib]'
	touch $@
