"""Compile the shipped CUDA source with NVRTC, which needs no GPU, and read its report."""

import pickle
import re
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from gpu_modstock.backends.cuda.geometry import Capacity
from gpu_modstock.backends.cuda.launch import OPTIONS, kernel_source
from tests.host_cuda.building import built_file

ARCHITECTURES = (60, 70, 75, 80, 86, 89, 90, 100, 120)

# CuPy adds these to every compilation, with include paths that the source does not use.
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")

# Per processor: resident threads, resident blocks, and KiB of shared memory. All have 65,536 registers.
_PROCESSORS = {
    60: (2048, 32, 64),
    70: (2048, 32, 96),
    75: (1024, 16, 64),
    80: (2048, 32, 164),
    86: (1536, 16, 100),
    89: (1536, 24, 100),
    90: (2048, 32, 228),
    100: (2048, 32, 228),
    120: (1536, 24, 100),
}


@dataclass(frozen=True)
class Resources:
    registers: int
    spill_bytes: int
    stack_bytes: int
    shared_bytes: int


@dataclass(frozen=True)
class Build:
    ptx: str
    cubin: bytes
    log: str
    kernels: dict[str, Resources]


def build(component_limit: int, architecture: int) -> Build:
    return compiled(kernel_source(component_limit), OPTIONS, architecture)


@cache
def compiled(source: str, options: tuple[str, ...], architecture: int) -> Build:
    """As CuPy would. It is kept on disk."""
    nvrtc = _nvrtc()
    options = (*options, *_CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")
    path = built_file(
        (source, options, nvrtc.getVersion()), lambda path: path.write_bytes(pickle.dumps(_compile(source, options)))
    )
    ptx, cubin, log = pickle.loads(path.read_bytes())
    return Build(ptx, cubin, log, _resources(log))


def can_build_for(architecture: int) -> bool:
    """NVRTC 13 has dropped the GPUs before sm_75."""
    return architecture in _nvrtc().getSupportedArchs()


def _nvrtc() -> Any:
    """Not by way of `cupy`, for which a stand-in may be standing."""
    return import_module("cupy_backends.cuda.libs.nvrtc")


def _compile(source: str, options: tuple[str, ...]) -> tuple[str, bytes, str]:
    nvrtc = _nvrtc()
    program = nvrtc.createProgram(source, "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, options)
        cubin = nvrtc.getCUBIN(program) + b"\0"  # CuPy strips the last byte, taking it for a terminator
        return nvrtc.getPTX(program).decode(), cubin, nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError as error:
        raise RuntimeError(nvrtc.getProgramLog(program)) from error
    finally:
        nvrtc.destroyProgram(program)


def shared_bytes(architecture: int) -> int:
    """Of one processor."""
    _, _, shared_kib = _PROCESSORS[architecture]
    return shared_kib * 1024


def reserved_shared_bytes(architecture: int) -> int:
    """What the driver keeps for each thread block."""
    return 1024 if architecture >= 80 else 0


def capacity(architecture: int, anneal: Resources, processors: int) -> Capacity:
    """As the back end would learn it from such a device."""
    return Capacity(processors, shared_bytes(architecture), anneal.registers)


def occupancy(architecture: int, resources: Resources, threads: int, dynamic_shared_bytes: int) -> float:
    """The share of a processor's threads that can be resident."""
    most_threads, _, _ = _PROCESSORS[architecture]
    return resident_blocks(architecture, resources, threads, dynamic_shared_bytes) * threads / most_threads


def resident_blocks(architecture: int, resources: Resources, threads: int, dynamic_shared_bytes: int) -> int:
    """On one processor, by the limits on registers, memory and blocks."""
    most_threads, most_blocks, shared_kib = _PROCESSORS[architecture]
    registers_a_warp = -(-resources.registers * 32 // 256) * 256
    warps_by_registers = 65_536 // 4 // registers_a_warp * 4
    reserved = reserved_shared_bytes(architecture)
    shared = max(1, -(-(resources.shared_bytes + dynamic_shared_bytes + reserved) // 256)) * 256
    return min(most_blocks, most_threads // threads, warps_by_registers * 32 // threads, shared_kib * 1024 // shared)


def _resources(log: str) -> dict[str, Resources]:
    def total(pattern: str, text: str) -> int:
        return sum(map(int, re.findall(pattern, text)))

    found = {}
    for name, text in re.findall(r"Compiling entry function '(\w+)_kernel'(.*?)(?=Compiling entry|\Z)", log, re.S):
        found[name] = Resources(
            registers=total(r"Used (\d+) registers", text),
            spill_bytes=total(r"(\d+) bytes spill", text),
            stack_bytes=total(r"(\d+) bytes stack frame", text),
            shared_bytes=total(r"(\d+) bytes smem", text),
        )
    return found
