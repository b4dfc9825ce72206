"""The PTX that NVRTC emits, interpreted under the real back end."""

import itertools
import re
import shutil
from dataclasses import replace
from importlib.util import find_spec

import pytest

import gpu_modstock as gm
from bench import nvrtc
from gpu_modstock.backends.cuda import probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.launch import COMPONENT_LIMITS
from gpu_modstock.runs import self_test

from ..ptx.device import PtxCupy
from ..support import SHORT, contents, slow_after

TARGETS = list(itertools.product(COMPONENT_LIMITS, (80, 70, 90, 120)))
LEAST_SHARE_EXECUTED = 0.9
FLIPPED_SIGNS = {
    "takt limit": "total.shortfall += excess_operations",
    "base weight": "sum += base_weight",
}
# Whether lanes run apart, and a pattern in the narrow kernels' PTX with what replaces it.
FAULTS = {
    "a wrong prmt selector": (False, r"21780\b", "21796"),
    "dynamic shared memory aligned to 8": (False, r"(\.extern \.shared \.align) 16", r"\1 8"),
    "dynamic shared memory taken to begin at 0": (False, r"(mov\.u\d+\s+%\w+), shared_memory", r"\1, 0"),
    "no __syncwarp": (True, r"bar\.warp\.sync\s+-1;", ""),
    "no __syncthreads": (False, r"bar\.sync\s+0;", ""),
    "a lost 128-bit store": (False, r"st\.shared\.v4\.u32\s+\[%\w+\+512\].*", ""),
    "a threshold from the wrong operation": (False, r"div\.rn\.f64", "mul.f64"),
}


@pytest.fixture
def device(monkeypatch, needs):
    needs(find_spec("cupy") and shutil.which("g++"), "CuPy (the 'cuda-check' extra) or g++")

    def install(architecture):
        if not nvrtc.can_build_for(architecture):
            pytest.skip(f"this NVRTC cannot build for sm_{architecture}")
        cupy = PtxCupy(architecture)
        monkeypatch.setattr(probe, "import_cupy", lambda: cupy)
        return cupy

    return install


@pytest.mark.parametrize("target", slow_after(1, TARGETS))
def test_the_self_test_passes_and_executes_nearly_all_of_the_ptx(device, target):
    limit, architecture = target
    cupy = device(architecture)
    self_test.self_test(CudaBackend(limit))
    assert all(entry.tallies.any() for entry in cupy.entries.values())
    assert cupy.executed_share() >= LEAST_SHARE_EXECUTED


@pytest.mark.slow
@pytest.mark.parametrize("sign", FLIPPED_SIGNS)
@pytest.mark.parametrize("limit", COMPONENT_LIMITS)
def test_a_flipped_sign_fails_the_self_test(device, limit, sign):
    right = FLIPPED_SIGNS[sign]
    device(80).edit_source = lambda source: source.replace(right, right.replace("+=", "-="))
    with pytest.raises(gm.DeviceError, match="disagree"):
        self_test.self_test(CudaBackend(limit))


@pytest.mark.parametrize("fault", slow_after(1, list(FAULTS)))
def test_a_fault_in_the_ptx_is_caught(device, fault):
    cupy = device(80)
    cupy.lanes_apart, pattern, replacement = FAULTS[fault]
    cupy.edit_ptx = lambda ptx: re.sub(pattern, replacement, ptx)
    with pytest.raises((gm.DeviceError, AssertionError), match=r"disagree|at instruction"):
        self_test.self_test(CudaBackend(17))


@pytest.mark.slow
def test_lanes_may_run_ahead_of_each_other(device):
    device(80).lanes_apart = True
    assert self_test.self_test(CudaBackend(17))


@pytest.mark.slow
@pytest.mark.parametrize("method", SHORT)
@pytest.mark.parametrize("architecture", [70, 80, 90, 120])
def test_whole_runs_equal_the_cpus(device, monkeypatch, architecture, method):
    cupy = device(architecture)
    monkeypatch.setattr(probe, "driver_version", lambda: 12_090)
    monkeypatch.setattr(self_test, "verify_once", lambda backend: None)
    problems = [
        gm.generate(8, seed=1, requires=2, excludes=1, modules=14),
        replace(gm.generate(40, orders=200, seed=4, assemblies=12), max_operations=9, on_time=0.9),
        gm.generate(140, orders=60, seed=5, assemblies=10),
    ]
    for problem in problems:
        launches = cupy.counts["launches"]
        for backend in ("cpu", "cuda"):
            gm.solve(problem, seeds=2, backend=backend, out=f"{backend}.h5", force=True, **SHORT[method])
        assert contents("cuda.h5") == contents("cpu.h5") and cupy.counts["launches"] > launches
