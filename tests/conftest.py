import os
import re
import shutil
import sys

import pytest

from gpu_modstock.backends.cuda import probe
from gpu_modstock.runs import self_test

from .host_cuda.stand_in import StandInCupy
from .support import ROOT


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def untested_stand_in(monkeypatch, tmp_path, needs):
    """The host in place of a GPU that has not had its self-test."""
    needs(shutil.which("g++"), "g++")
    cupy = StandInCupy()
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(probe, "driver_version", lambda: 12_080)
    monkeypatch.setattr(self_test, "cache_folder", lambda: tmp_path)
    return cupy


@pytest.fixture
def stand_in(untested_stand_in, monkeypatch):
    monkeypatch.setattr(self_test, "verify_once", lambda backend: None)
    return untested_stand_in


def _backend_named(request):
    if request.param == "host":
        request.getfixturevalue("stand_in")
    elif request.param == "gpu" and (obstacle := probe.why_no_gpu()):
        pytest.skip(obstacle)
    return "cpu" if request.param == "cpu" else "cuda"


_CUDA = ["host", pytest.param("gpu", marks=pytest.mark.gpu)]


@pytest.fixture(params=_CUDA)
def cuda(request):
    """The CUDA back end: executed on the host, and on a real GPU where there is one."""
    return _backend_named(request)


@pytest.fixture(params=["cpu", *_CUDA])
def backend(request):
    return _backend_named(request)


@pytest.fixture
def needs():
    """Skip for lack of a tool, except in CI, where that is a failure."""

    def check(available, what):
        if not available:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")

    return check


@pytest.fixture
def data():
    folder = os.environ.get("GPU_MODSTOCK_DATA")
    if not folder:
        pytest.skip("GPU_MODSTOCK_DATA names no folder of reference problems")
    return ROOT / folder


def pytest_collection_modifyitems(items):
    """The first worker begins with the C++ compilers, and so leaves Numba's first compiling to another."""
    items.sort(key=lambda item: item.path.name not in ("test_ptx.py", "test_real_toolchain.py"))


def pytest_make_parametrize_id(val, argname):
    """A file's content is named by its start, and binary content by its role, so that no id holds changing bytes."""
    if isinstance(val, bytes):
        return argname
    if isinstance(val, dict):
        return ",".join(f"{name}={value}" for name, value in val.items())[:40] or "defaults"
    if isinstance(val, str | list | tuple):
        return re.sub(r"[^\w+,.=-]+", "_", str(val), flags=re.ASCII).strip("_")[:40] or "empty"
    return None
