"""What could stop a first run on a real GPU, and the advice for each."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_modstock.backends.cuda import probe
from gpu_modstock.backends.cuda.backend import CudaBackend

from ..host_cuda.stand_in import CUDADriverError, CUDARuntimeError
from ..support import ROOT, cli, cli_json


def failure():
    return cli("run", "paper5", "--backend", "cuda", status=1).stderr


@pytest.mark.parametrize(
    ("capability", "driver", "cause"),
    [((7, 0), 13_000, "of compute capability 7.0"), ((8, 0), 12_080, "this driver, which offers CUDA 12.8")],
    ids=["old GPU", "older driver"],
)
def test_an_nvrtc_that_is_too_new_is_named_with_the_packages_to_swap(stand_in, monkeypatch, capability, driver, cause):
    stand_in.properties["major"], stand_in.properties["minor"] = capability
    stand_in.cuda.nvrtc.getVersion = lambda: (13, 1)
    monkeypatch.setattr(probe, "driver_version", lambda: driver)
    for text in (failure(), cli("doctor", status=1).stdout):
        assert f"NVRTC 13.1 cannot build for {'Host stand-in, ' * ('capability' in cause)}{cause}" in text
        assert "pip uninstall cupy-cuda13x nvidia-cuda-nvrtc" in text and "'.[cuda12]'" in text
    assert cli_json("doctor", status=1)["versions"]["nvrtc"] == "13.1"


def test_a_gpu_that_no_nvrtc_serves(stand_in):
    stand_in.properties["major"] = 5
    assert "6.0 is the oldest" in failure()


@pytest.mark.parametrize(("capability", "extra"), [((7, 0), "cuda12"), ((7, 5), "cuda13"), ((12, 0), "cuda13")])
def test_the_extra_suits_the_oldest_gpu_in_advice_and_in_make(monkeypatch, capability, extra):
    monkeypatch.setattr(probe, "driver_version", lambda: 13_000)
    monkeypatch.setattr(probe, "oldest_capability", lambda: capability)
    assert f"'{extra}' extra" in probe.install_advice()
    listing = f"printf '12.1\\n{capability[0]}.{capability[1]}\\n'"
    Path("nvidia-smi").write_text(
        f'#!/bin/sh\nif [ -n "$1" ]; then {listing}; else echo "| CUDA Version: 13.0 |"; fi\n'
    )
    Path("nvidia-smi").chmod(0o755)
    path = {"PATH": f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}"}
    assert f"[all,{extra}]" in subprocess.check_output(["make", "-Bn", "run"], cwd=ROOT, env=path, text=True)


@pytest.mark.parametrize("when", ["making the context", "loading the kernels"])
@pytest.mark.parametrize(("status", "advice"), [(2, "is out of memory"), (46, "is busy")])
def test_a_full_or_busy_gpu_is_not_called_a_bad_install(stand_in, when, status, advice):
    def refuse(*_, **__):
        raise (CUDARuntimeError if when == "making the context" else CUDADriverError)(status, "refused")

    if when == "making the context":
        stand_in.cuda.runtime.free = refuse
    else:
        stand_in.RawModule = refuse
    message = failure()
    assert advice in message and "nvidia-smi" in message and "pip install" not in message


def test_a_worker_takes_its_gpu_even_if_cuda_has_already_started(stand_in, monkeypatch):
    chosen = []
    stand_in.cuda.runtime.setDevice = chosen.append
    monkeypatch.setenv(probe.DEVICE_VARIABLE, "3")
    CudaBackend(5)
    assert chosen == [3]


@pytest.mark.usefixtures("stand_in")
@pytest.mark.slow
def test_a_first_gpu_run_of_the_default_problem_loads_no_cpu_search_kernel(tmp_path):
    script = f"""
import pathlib, sys
from gpu_modstock.backends.cuda import probe
from gpu_modstock.runs import self_test
from tests.host_cuda.stand_in import StandInCupy
import gpu_modstock as gm
sys.modules["cupy"], probe.driver_version = StandInCupy(), lambda: 12_080
self_test.cache_folder = lambda: pathlib.Path({str(tmp_path)!r})
print(gm.solve(gm.read_problem(), seeds=1, population=2, generations=0, local_steps=2).backend, *sys.modules)
"""
    backend, *modules = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert backend == "cuda" and list(tmp_path.glob("gpu-passed-*"))
    of_the_cpu = {name.rpartition(".")[2] for name in modules if ".backends.cpu." in name}
    assert of_the_cpu - {"short_cuts"} == {"jit", "sets", "vectors"}  # which the host's own kernels build on
