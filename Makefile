# Each target sets up what it needs in .venv/, on a sourced ROS 2 or else on the Jazzy wheels.
#
#   WHEELS=jazzy|kilted   use these wheels, even where a ROS 2 is sourced
#   PYTHON=python3.12     the interpreter
#   CONSTRAINTS=FILE      hold the libraries to these versions
#   PYTEST_ARGS=...       such as "test/core -x"
#   WORKERS=4             how many tests run at once; 0 for a debugger
#   BENCH_ARGS=...        such as "--only steps"

PYTHON ?= python3
WHEELS ?= $(if $(ROS_DISTRO),,jazzy)
# Many tests wait for DDS, so there are more workers than a small machine has cores. With worksteal
# they start in different folders, and one's waiting overlaps another's arithmetic.
WORKERS ?= 4
PYTEST_ARGS ?=

ROS := $(or $(WHEELS),sourced-$(ROS_DISTRO))
PYTHON_TAG := $(shell $(PYTHON) -c 'import sys; print("py%d.%d" % sys.version_info[:2])')
VENV := .venv/$(ROS)-$(PYTHON_TAG)$(addprefix -,$(basename $(notdir $(CONSTRAINTS))))
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check

EXTRAS_demo := demo
EXTRAS_test := test,tools
EXTRAS_dev := dev,tools
EXTRAS_bench := bench,test,tools

.PHONY: demo test lint bench clean
.NOTPARALLEL:
.DELETE_ON_ERROR:

demo: $(VENV)/with-demo
	$(BIN)/kalman demo --plot demo.png

# The tests start hundreds of programs. Under PYTHONDONTWRITEBYTECODE, which containers often set,
# each would compile the package again.
test: $(VENV)/with-test
	$(BIN)/python -m compileall -q kalman_ros
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/with-bench
	$(BIN)/python benchmarks/bench.py $(BENCH_ARGS)

clean:
	rm -rf .venv demo.png kalman_ros.egg-info

$(VENV)/with-%: $(VENV)/constraints.txt setup.py
	$(PIP) install --quiet -c $< -e ".[$(EXTRAS_$*)]"
	touch $@

define CREATE_VENV
mkdir -p .venv
touch .venv/COLCON_IGNORE
$(PYTHON) -m venv --clear $(VENV)
endef

ifeq ($(WHEELS),)

# Launch finds the package through the ament index, which an editable install does not fill.
export AMENT_PREFIX_PATH := $(abspath $(VENV)):$(AMENT_PREFIX_PATH)
INDEX := $(VENV)/share/ament_index/resource_index/packages

test: $(INDEX)/kalman_ros

$(INDEX)/kalman_ros: $(VENV)/constraints.txt
	mkdir -p $(INDEX) $(VENV)/lib/kalman_ros $(VENV)/share/kalman_ros
	ln -sf $(addprefix ../../bin/,kalman kalman_node kalman_lifecycle_node kalman_sim ekf_node ukf_node) $(VENV)/lib/kalman_ros
	ln -sf $(addprefix ../../../../,config launch package.xml) $(VENV)/share/kalman_ros
	touch $@

# The environment sees the sourced ROS's libraries, and keeps the NumPy that its messages were
# compiled against and the pytest that its launch_testing loads under.
$(VENV)/constraints.txt: $(CONSTRAINTS)
	$(CREATE_VENV)
	$(PYTHON) -c 'import site; print(*site.getsitepackages(), sep="\n")' \
		> $(VENV)/lib/$(PYTHON_TAG:py%=python%)/site-packages/sourced_ros.pth
	$(PIP) list --format=freeze \
		| grep -E '^(numpy|pytest)==' | cat - $(CONSTRAINTS) > $@

else

# Another ROS in the environment would mix its libraries with the wheels'.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION ROS_DISTRO
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

$(VENV)/constraints.txt: requirements/$(WHEELS).txt $(CONSTRAINTS)
	$(CREATE_VENV)
	@echo "Installing the ROS 2 $(WHEELS) wheels, once. They need Linux x86-64, Python 3.10 to 3.13."
	$(PIP) install --quiet -r $< $(addprefix -c ,$(CONSTRAINTS))
	cat $^ > $@

endif
