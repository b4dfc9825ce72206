# Each target sets up a virtual environment of its own. ARGS goes to the command, as in: make run ARGS="--seeds 50"
PYTHON ?= python3

# The CuPy build must suit the NVIDIA driver and the oldest GPU: CUDA 13 needs compute capability 7.5. Empty with none.
DRIVER := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA [A-Za-z ]*Version: *\([0-9]*\).*/\1/p' | head -n 1)
OLDEST := $(shell nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | tr -d . | grep -x '[0-9]*' | sort -n | head -n 1)
CUDA := $(if $(DRIVER),$(shell [ $(DRIVER) -ge 13 ] && [ $(or $(OLDEST),0) -ge 75 ] && echo cuda13 || echo cuda12))

.PHONY: run test test-all test-cuda13 test-lowest test-slurm test-windows lint stub bench

run: .venv/installed
	@.venv/bin/gpu-modstock run $(ARGS)

test: .venv-dev/installed
	.venv-dev/bin/pytest -n auto -m "not slow" $(ARGS)

test-all: .venv-dev/installed test-cuda13
	.venv-dev/bin/pytest -n auto $(ARGS)

# The kernels as a new machine builds them, for sm_90. CuPy loads the newest NVRTC, so 13 needs an environment of its own.
test-cuda13: .venv-cuda13/installed
	.venv-cuda13/bin/pytest -n auto tests/backends/test_ptx.py tests/backends/test_real_toolchain.py -k "90 or cupy"

# All the tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -n auto $(ARGS)

# Shards and dask-jobqueue under a one-node SLURM on loopback. It needs root, and installs Debian's packages.
test-slurm: .venv-slurm/installed
	tests/slurm/with_slurm.sh .venv-slurm/bin/pytest tests/slurm $(ARGS)

# Whole commands on a Windows Python under Wine. That Python starts only if its output is a pipe.
test-windows: SHELL = bash -o pipefail
test-windows: .venv-windows/installed
	WINEPREFIX=$(CURDIR)/.venv-windows/wine WINEDEBUG=-all WINEDLLOVERRIDES=ucrtbase=n,b \
		wine .venv-windows/python/python.exe -m pytest --noconftest -o addopts= tests/windows $(ARGS) </dev/null 2>&1 | cat

# Ruff sorts an import by whether its file exists, which its cache does not notice. A cached pass could fail in a new clone.
lint: .venv-dev/installed
	.venv-dev/bin/ruff check --no-cache .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/lint-imports --no-cache
	.venv-dev/bin/mypy

stub: .venv-dev/installed
	.venv-dev/bin/python -m tests.stub > gpu_modstock/__init__.pyi

bench: .venv-bench/installed
	@.venv-bench/bin/python -m bench $(ARGS)

.venv/installed: EXTRAS = all$(CUDA:%=,%)
.venv-dev/installed: EXTRAS = test,lint,$(or $(CUDA),cuda-check)
.venv-slurm/installed: EXTRAS = slurm
.venv-cuda13/installed: EXTRAS = test,cuda13
.venv-bench/installed: EXTRAS = bench,$(or $(CUDA),cuda-check)

.venv-lowest/installed: pyproject.toml
	@$(PYTHON) -m venv .venv-lowest
	@.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check --editable . \
		$$($(PYTHON) tests/lowest_versions.py) >&2
	@touch $@

.venv-windows/installed: pyproject.toml tests/windows/set_up.sh
	tests/windows/set_up.sh .venv-windows
	@touch $@

%/installed: pyproject.toml
	@echo "Setting up $* with the extras $(EXTRAS).$(if $(CUDA), CuPy and NVRTC are a few hundred MB.)" >&2
	@$(PYTHON) -m venv $*
	@$*/bin/python -m pip install --quiet --no-compile --disable-pip-version-check --editable '.[$(EXTRAS)]' >&2
	@touch $@
