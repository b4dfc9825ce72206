"""Checks against the real NVRTC and the real CuPy. None needs a GPU."""

import contextlib
import inspect
import itertools
import re
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from bench import nvrtc
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.launch import (
    COMPONENT_LIMITS,
    OPTIONS,
    SIGNATURES,
    by_value_type,
    is_record,
    kernel_source,
    record_fields,
)

from ..host_cuda import stand_in
from ..support import slow_after


@pytest.fixture(autouse=True)
def cupy(needs):
    needs(find_spec("cupy"), "CuPy (the 'cuda-check' extra)")
    return probe.import_cupy()


QUICK_TARGETS = [(32, 80)]
OTHER_TARGETS = [each for each in itertools.product(COMPONENT_LIMITS, nvrtc.ARCHITECTURES) if each not in QUICK_TARGETS]


@pytest.mark.parametrize("target", slow_after(len(QUICK_TARGETS), QUICK_TARGETS + OTHER_TARGETS))
def test_cubins_build_without_spills_and_within_shared_memory(target):
    limit, architecture = target
    if not nvrtc.can_build_for(architecture):
        pytest.skip(f"this NVRTC cannot build for sm_{architecture}")
    build = nvrtc.build(limit, architecture)
    assert build.cubin.startswith(b"\x7fELF")
    assert not [line for line in build.log.splitlines() if "warning" in line and "are deprecated" not in line]
    assert build.kernels.keys() == SIGNATURES.keys()
    capacity = nvrtc.capacity(architecture, build.kernels["anneal"], processors=80)
    most = {
        "cover": geometry.cover_geometry(10**6, 1, limit, 1),
        "anneal": geometry.anneal_geometry(1, limit, capacity),
    }
    for step, used in build.kernels.items():
        assert used.spill_bytes == 0, step
        assert 0 < used.registers * geometry.MOST_THREADS <= 65_536, step
        assert used.shared_bytes + (most[step].shared_bytes if step in most else 0) <= geometry.MOST_SHARED_BYTES, step
    assert build.kernels["anneal"].shared_bytes <= geometry.MOST_STATIC_BYTES


def test_a_processor_of_sm_80_holds_24_warps_of_the_cover():
    shape = geometry.cover_geometry(5000, 128, 17, 108)
    blocks = nvrtc.resident_blocks(80, nvrtc.build(32, 80).kernels["cover"], shape.threads, shape.shared_bytes)
    assert blocks * shape.threads >= 24 * geometry.WARP


def test_declared_signatures_match_the_ptx():
    entries = dict(re.findall(r"\.entry (\w+)_kernel\((.*?)\)", nvrtc.build(32, 80).ptx, re.S))
    for step, signature in SIGNATURES.items():
        parameters = re.findall(r"\.param (?:\.align \d+ )?\.[bus](\d+)[^,\[]*(?:\[(\d+)\])?", entries[step])
        compiled = [int(width) // 8 * int(count or 1) for width, count in parameters]
        assert compiled == [by_value_type(kind).itemsize for kind in (int, *signature.values())], step


def test_declared_names_and_types_match_the_source():
    """Widths alone would miss two parameters or fields that changed places."""
    c_types = {"uint8": "u8*", "int32": "int*", "uint32": "u32*", "int64": "i64*", "uint64": "u64*"}

    def declared(fields):
        return [
            f"{k.__name__ if k is int or is_record(k) else c_types[k.__metadata__[0].__name__]} {n}"
            for n, k in fields.items()
        ]

    def written(text, mark):
        return [" ".join(part.replace("const ", "").split()) for part in text.split(mark) if part.strip()]

    source = kernel_source(32)
    for step, signature in SIGNATURES.items():
        assert written(re.search(rf"\b{step}_kernel\((.*?)\)", source, re.S)[1], ",")[1:] == declared(signature)
        for record in filter(is_record, signature.values()):
            body = re.search(rf"struct {record.__name__} {{(.*?)}};", source, re.S)[1]
            assert written(body, ";") == declared(record_fields(record))


def test_every_name_of_the_stand_in_exists_in_cupy(cupy):
    """The back end runs on the stand-in, which has nothing else, so this covers every name that it uses."""
    fake = stand_in.StandInCupy()

    def compare(ours, theirs, names):
        for name in names:
            assert hasattr(theirs, name), f"{theirs} has no {name}"
            if isinstance(inner := getattr(ours, name), SimpleNamespace):
                compare(inner, getattr(theirs, name), vars(inner))

    compare(fake, cupy, {name for name in dir(fake) if name[0] != "_"} - set(fake.CONTROLS) | {"__version__"})
    pool = fake.get_default_memory_pool()
    compare(pool, cupy.get_default_memory_pool(), vars(pool))
    for owner, names in (
        (cupy.ndarray, "shape dtype data device flags get __len__ __getitem__"),
        (cupy.cuda.MemoryPointer, "ptr"),
        (cupy.cuda.Device, "id"),
        (cupy.RawModule, "get_function"),
        (cupy.RawKernel, "shared_size_bytes num_regs"),
    ):
        assert set(names.split()) <= set(dir(owner))
    assert cupy.cuda.runtime.CUDARuntimeError(2).status == 2
    assert "InsufficientDriver" in str(cupy.cuda.runtime.CUDARuntimeError(35))
    assert not hasattr(cupy.cuda.memory.OutOfMemoryError(1, 1), "status")


def test_every_keyword_exists_in_cupy(cupy):
    assert cupy.RawModule(code=kernel_source(32), options=OPTIONS).options == OPTIONS
    for function in (cupy.empty, cupy.zeros):
        assert list(inspect.signature(function).parameters)[:2] == ["shape", "dtype"]
    assert "non_blocking" in cupy.cuda.Stream.__doc__ and hasattr(cupy.cuda.Stream, "__enter__")
    assert "out=None" in cupy.ndarray.get.__doc__
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__


@pytest.mark.slow
def test_cupy_compiles_the_kernels_up_to_loading_them(cupy, monkeypatch, tmp_path):
    """Its own path: its options, its headers and its cache. Only the two questions to the device are answered here."""
    from cupy._core import core

    compiler = cupy.cuda.compiler
    saved = []
    monkeypatch.setattr(compiler, "_get_arch", lambda: "90")
    monkeypatch.setattr(compiler, "_get_arch_for_options_for_nvrtc", lambda arch=None: ("-arch=sm_90", "cubin"))
    cache = SimpleNamespace(load=lambda name: None, save=lambda name, cubin, source: saved.append(cubin))
    monkeypatch.setattr(compiler, "_kernel_cache_backend", cache)
    with contextlib.suppress(RuntimeError, OSError):  # loading needs a driver
        compiler._compile_module_with_cache(
            kernel_source(32), options=core.assemble_cupy_compiler_options(OPTIONS), arch="90"
        )
    assert saved[0].startswith(b"\x7fELF")
    assert b"anneal_kernel" in saved[0]
    assert probe.nvrtc_version()[0] in (12, 13)
