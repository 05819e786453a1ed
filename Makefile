# Each target makes its own environment: on ROS's packages where ROS is sourced, else on ROS wheels.
PYTHON ?= python3
ifdef ROS_DISTRO
VENV ?= .venv-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
# NumPy and OpenCV stay rosdep's, so that pip cannot shadow those that cv_bridge was built for.
BASE := numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)') rosbags av tqdm
OURS := --no-deps --editable .
GENERATE := true
else
VENV ?= .venv
BASE := -r requirements/ros-wheels.txt
OURS = $(PINS) --editable .
GENERATE := scripts/generate_messages
endif
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
ON_LOOPBACK := scripts/loopback $(BIN)/python

BENCHMARKS := accuracy paper-table direction slam tracking instances false-positives sensors speed cluster replay-memory live closed-loop soak

.PHONY: demo train train-test test lint pytest reference $(BENCHMARKS)
demo: $(VENV)/.installed
	$(ON_LOOPBACK) -m motion_seg_ros demo $(ARGS)

test: lint pytest

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: $(VENV)/.testers
	$(ON_LOOPBACK) -m pytest -q -n 2 $(ARGS)

train: .venv-train/.installed
	.venv-train/bin/python -m training $(ARGS)

train-test: .venv-train/.installed
	.venv-train/bin/python -m pytest -q test/test_training.py $(ARGS)

.venv-train/.installed: requirements/train.txt
	$(PYTHON) -m venv .venv-train
	touch .venv-train/COLCON_IGNORE
	.venv-train/bin/python -m pip install --quiet -r requirements/train.txt --editable .
	touch $@

reference: $(VENV)/.installed
	$(BIN)/python scripts/write_reference.py

# It listens to ~/boxes and sends tf, whose messages come with the test tools.
soak: $(VENV)/.testers

$(BENCHMARKS): $(VENV)/.installed
	$(ON_LOOPBACK) -m benchmarks.$(subst -,_,$@) $(ARGS)

$(VENV)/.installed: setup.py requirements/ros-wheels.txt
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(PIP) $(BASE) $(PINS)
	$(PIP) $(OURS)
	touch $@

$(VENV)/.testers: $(VENV)/.installed requirements/test.txt
	$(PIP) $(BASE) $(PINS) -r requirements/test.txt
	$(GENERATE) $(VENV)
	touch $@

$(VENV)/.linters: $(VENV)/.installed requirements/lint.txt
	$(PIP) -r requirements/lint.txt
	touch $@
