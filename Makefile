# Each target makes its own environment: on ROS's packages where ROS is sourced, else on ROS wheels.
PYTHON ?= python3
ifdef ROS_DISTRO
VENV ?= .venv-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
# Holding NumPy where it is keeps pip from shadowing the one that cv_bridge was built for.
BASE := numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
else
VENV ?= .venv
BASE := -r requirements/ros-wheels.txt
endif
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
ON_LOOPBACK := scripts/loopback $(BIN)/python

BENCHMARKS := accuracy sensors all-inputs replay-memory live closed-loop soak

.PHONY: demo test lint pytest reference $(BENCHMARKS)
demo: $(VENV)/.installed
	$(ON_LOOPBACK) -m motion_seg_ros demo $(ARGS)

test: lint pytest

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: $(VENV)/.testers
	$(ON_LOOPBACK) -m pytest -q -n 2 $(ARGS)

reference: $(VENV)/.installed
	$(BIN)/python scripts/write_reference.py

$(BENCHMARKS): $(VENV)/.installed
	$(ON_LOOPBACK) -m benchmarks.$(subst -,_,$@) $(ARGS)

$(VENV)/.installed: setup.py requirements/ros-wheels.txt
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(PIP) $(BASE) $(PINS) --editable .
	touch $@

$(VENV)/.testers: $(VENV)/.installed requirements/test.txt
	$(PIP) $(BASE) $(PINS) -r requirements/test.txt
	touch $@

$(VENV)/.linters: $(VENV)/.installed requirements/lint.txt
	$(PIP) -r requirements/lint.txt
	touch $@
