"""Compile the shipped CUDA source with NVRTC, which needs no GPU, and read its report."""

import re
from dataclasses import dataclass
from functools import cache

from gpu_modstock.backends.cuda.geometry import Capacity
from gpu_modstock.backends.cuda.probe import import_cupy
from gpu_modstock.backends.cuda.source import OPTIONS, kernel_source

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


@cache
def build(component_limit: int, architecture: int, line_info: bool = False) -> Build:
    nvrtc = import_cupy().cuda.nvrtc
    program = nvrtc.createProgram(kernel_source(component_limit), "kernels.cu", (), ())
    try:
        try:
            options = (*OPTIONS, *_CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")
            nvrtc.compileProgram(program, (*options, *(["-lineinfo"] if line_info else [])))
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        log = nvrtc.getProgramLog(program)
        cubin = nvrtc.getCUBIN(program) + b"\0"  # CuPy strips the last byte, taking it for a terminator
        return Build(nvrtc.getPTX(program).decode(), cubin, log, _resources(log))
    finally:
        nvrtc.destroyProgram(program)


def capacity(architecture: int, anneal: Resources, processors: int) -> Capacity:
    """As the back end would learn it from such a device."""
    _, _, shared_kib = _PROCESSORS[architecture]
    return Capacity(processors, shared_kib * 1024, anneal.registers)


def occupancy(architecture: int, resources: Resources, threads: int, dynamic_shared_bytes: int) -> float:
    """The share of a processor's threads that can be resident."""
    most_threads, _, _ = _PROCESSORS[architecture]
    return resident_blocks(architecture, resources, threads, dynamic_shared_bytes) * threads / most_threads


def resident_blocks(architecture: int, resources: Resources, threads: int, dynamic_shared_bytes: int) -> int:
    """On one processor, by the limits on registers, memory and blocks."""
    most_threads, most_blocks, shared_kib = _PROCESSORS[architecture]
    registers_a_warp = -(-resources.registers * 32 // 256) * 256
    warps_by_registers = 65_536 // 4 // registers_a_warp * 4
    reserved = 1024 if architecture >= 80 else 0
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
