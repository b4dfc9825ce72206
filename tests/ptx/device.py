"""The CuPy stand-in, with the PTX that NVRTC emits in place of its host build.

These are faults: a misaligned or out-of-bounds access; an undefined value in an address, a branch or a global store;
a collective or barrier that not all reach; an unknown instruction. No machine code runs, and neither memory ordering
nor time is modelled.
"""

import ctypes
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from bench import nvrtc

from ..host_cuda.building import built_library, gxx
from ..host_cuda.stand_in import Kernel, StandInCupy
from .decoding import UNWRITTEN, Program, kernels_in

_FOLDER = Path(__file__).parent
_FLAGS = ("-std=c++17", "-O2", "-ftree-vectorize", "-ffp-contract=off", "-shared", "-fPIC")


@cache
def executor():
    sources = [(_FOLDER / name).read_text() for name in ("machine.h", "warp.h", "executor.cpp")]
    library = built_library((_FLAGS, sources), lambda path: gxx(*_FLAGS, _FOLDER / "executor.cpp", "-o", path))
    library.launch.restype = ctypes.c_char_p
    return library


class Entry:
    """One kernel, called as the stand-in calls its host library."""

    def __init__(self, cupy, name, parts):
        self._cupy = cupy
        self._name = name
        self.program = Program(*parts, reserved_shared=nvrtc.reserved_shared_bytes(cupy.architecture))
        self._constants = np.array(list(self.program.constants), np.uint64)
        # For each instruction: how often a warp ran it, and with how many lanes in all.
        self.tallies = np.zeros((len(self.program.code), 2), np.uint64)

    def __call__(self, shape, pointers, sizes, _count):
        program = self.program
        columns, rows, threads, dynamic_bytes = shape
        if threads > program.most_threads or list(sizes) != [size for _, size in program.params]:
            return f"{self._name}: the launch does not match the PTX".encode()
        params = bytearray(len(program.maps["param"]))
        for pointer, (offset, size) in zip(pointers, program.params, strict=True):
            params[offset : offset + size] = ctypes.string_at(pointer, size)
        shared = program.maps["shared"] + bytes([UNWRITTEN]) * dynamic_bytes
        memories = [np.frombuffer(each, np.uint8) for each in (params, program.maps["param"], shared)]
        # The fields of a `Launch`.
        fields = [array.ctypes.data for array in (program.code, self._constants, *memories, self.tallies)]
        fields += [len(self._constants), program.registers, len(params), len(shared), len(program.maps["local"])]
        fields += [columns, rows, threads, self._cupy.lanes_apart, self._cupy.counts["launches"]]
        fault = executor().launch((ctypes.c_uint64 * len(fields))(*fields))
        if fault is None:
            return None
        at, text = fault.decode().split(" ", 1)
        return f"{self._name}: {text}, at instruction {at}: {program.text[int(at)]}".encode()


class PtxCupy(StandInCupy):
    """With `lanes_apart`, lanes run ahead of each other between collectives. `edit_ptx` lets a test plant a fault."""

    def __init__(self, architecture):
        super().__init__()
        self.architecture = architecture
        self.lanes_apart = False
        self.edit_ptx = lambda ptx: ptx
        self.entries = {}
        self.memory = executor
        self.properties.update(
            major=architecture // 10,
            minor=architecture % 10,
            sharedMemPerMultiprocessor=nvrtc.shared_bytes(architecture),
        )

    def RawModule(self, *, code, options):
        built = nvrtc.compiled(self.edit_source(code), options, self.architecture)
        kernels = kernels_in(self.edit_ptx(built.ptx))

        def get_function(name):
            step = name.removesuffix("_kernel")
            self.entries[step] = Entry(self, name, kernels[name])
            kernel = Kernel(self, SimpleNamespace(**{f"launch_{name}": self.entries[step]}), name)
            kernel.num_regs = built.kernels[step].registers
            kernel.shared_size_bytes = built.kernels[step].shared_bytes
            return kernel

        return SimpleNamespace(get_function=get_function)

    def executed_share(self):
        """Of the instructions of the kernels that were loaded last."""
        return float(np.concatenate([entry.tallies[:, 0] > 0 for entry in self.entries.values()]).mean())
