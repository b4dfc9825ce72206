"""The one place where kernels are launched. CuPy checks nothing about a launch, so this does."""

import copy
from typing import Any, NamedTuple

import numpy as np

from ..protocol import KernelName
from .geometry import MOST_GRID_Y, MOST_SHARED_BYTES, MOST_THREADS, WARP, Geometry
from .signatures import SIGNATURES, by_value_type, element_type, is_record, record_fields
from .source import OPTIONS, kernel_source

_PARAMETERS = {kernel: [("items", int), *signature.items()] for kernel, signature in SIGNATURES.items()}


class _Launch(NamedTuple):
    geometry: Geometry
    given: tuple[Any, ...]
    values: list[Any]
    """What was given, as CuPy takes it."""


class LaunchError(TypeError):
    """A launch that does not match its kernel: a bug in this package, never the user's mistake."""


class Launcher:
    def __init__(self, cupy: Any, device_id: int, component_limit: int) -> None:
        self._cupy = cupy
        self._device_id = device_id
        module = cupy.RawModule(code=kernel_source(component_limit), options=OPTIONS)
        self._kernels = {kernel: module.get_function(f"{kernel}_kernel") for kernel in SIGNATURES}
        self._static_bytes = {name: function.shared_size_bytes for name, function in self._kernels.items()}
        self.registers = {name: function.num_regs for name, function in self._kernels.items()}
        # Records do not change, so each is checked and packed once. Holding it keeps its id from being reused.
        self._packed: dict[int, tuple[Any, Any]] = {}
        # Nor does most of a launch, from one generation to the next: only what differs from the last is checked.
        self._last: dict[KernelName, _Launch] = {}

    def sibling(self) -> "Launcher":
        """Return a launcher of the same kernels for another thread."""
        other = copy.copy(self)
        vars(other).update(_packed={}, _last={})
        return other

    def launch(self, kernel: KernelName, geometry: Geometry, items: int, arguments: tuple[Any, ...]) -> None:
        declared = _PARAMETERS[kernel]
        given = (items, *arguments)
        if len(given) != len(declared):
            raise LaunchError(f"{kernel} takes {len(declared) - 1} arguments, not {len(arguments)}")
        last = self._last.get(kernel)
        if last is None or geometry != last.geometry:
            check_geometry(kernel, geometry, self._static_bytes[kernel])
        values = []
        for position, value in enumerate(given):
            if last is not None and value is last.given[position]:
                values.append(last.values[position])
            else:
                values.append(self._checked(kernel, *declared[position], value))
        self._last[kernel] = _Launch(geometry, given, values)
        self._kernels[kernel](geometry.grid, (geometry.threads,), tuple(values), shared_mem=geometry.shared_bytes)

    def forget_arguments(self) -> None:
        self._packed.clear()
        self._last.clear()

    def _checked(self, kernel: KernelName, name: str, kind: Any, value: Any) -> Any:
        if kind is int:
            if type(value) is not int or not -(2**31) <= value < 2**31:
                raise LaunchError(f"{kernel}: {name} must be an int of 32 bits, not {value!r}")
            return np.int32(value)
        if is_record(kind):
            if type(value) is not kind:
                raise LaunchError(f"{kernel}: {name} must be a {kind.__name__}, not {type(value).__name__}")
            if id(value) not in self._packed:
                self._packed[id(value)] = value, self._struct(kernel, name, kind, value)
            return self._packed[id(value)][1]
        if not isinstance(value, self._cupy.ndarray) or value.device.id != self._device_id:
            raise LaunchError(f"{kernel}: {name} must be an array on device {self._device_id}")
        if value.dtype != element_type(kind) or not value.flags.c_contiguous:
            raise LaunchError(f"{kernel}: {name} must be a contiguous array of {element_type(kind)}")
        return value

    def _struct(self, kernel: KernelName, name: str, record_type: Any, record: Any) -> Any:
        """CuPy passes a one-element NumPy array by value."""
        struct = np.zeros(1, by_value_type(record_type))
        for field, kind in record_fields(record_type).items():
            value = self._checked(kernel, f"{name}.{field}", kind, getattr(record, field))
            struct[field] = value if kind is int else value.data.ptr
        return struct


def check_geometry(kernel: KernelName, geometry: Geometry, static_shared_bytes: int) -> None:
    (columns, rows), threads, shared_bytes = geometry
    if threads % WARP or not 0 < threads <= MOST_THREADS:
        raise LaunchError(f"{kernel}: {threads} threads are not 1 to {MOST_THREADS // WARP} whole warps")
    # Kernels number their threads, or for the cover its warps, in an int.
    numbered = columns * (threads // WARP if kernel == "cover" else threads)
    if not (0 < numbered < 2**31 and 0 < rows <= MOST_GRID_Y):
        raise LaunchError(f"{kernel}: a grid of {columns} x {rows} is out of range")
    if not 0 <= shared_bytes <= MOST_SHARED_BYTES - static_shared_bytes:
        raise LaunchError(f"{kernel}: {shared_bytes + static_shared_bytes} bytes of shared memory are too many")
