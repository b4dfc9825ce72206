"""The one place where CUDA kernels are launched, with their source, their parameters and their tiles.

CuPy checks nothing about a launch, so this does. Tests hold each kernel's declared parameters against the compiled PTX.
"""

import copy
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from ...base import limits
from ...model import bits
from ...model.core import SearchTerms
from ...model.problem import Problem
from .. import records, tables, tuning
from ..protocol import KernelName
from ..records import I32, I64, U32, U64, GeneTable, Guide, Journal, Populations, Stocks, Walks
from ..tables import END_TILE, FIRST_TILE, Table, bit_planes, tile
from . import geometry
from .geometry import MOST_GRID_Y, MOST_SHARED_BYTES, MOST_THREADS, NARROW_COMPONENTS, WARP, Geometry

# In products: a word for each lane of a warp.
TILE = 32 * 64

_POPULATION = {"populations": Populations, "stocks": Stocks}
_BREEDING = {**_POPULATION, "gene_table": GeneTable, "active_seeds": I64}
_RESHUFFLE = {"newcomers": int, "reshuffle_round": int}

WITH_A_WARP_AN_ITEM = ("breed", "cover", "cross_newcomers")

OPTIONS = ("--std=c++17",)

# The source is built for the smallest of these that holds the problem's components.
COMPONENT_LIMITS = (NARROW_COMPONENTS, 128, limits.SEARCHED_COMPONENTS)


class Tiles(NamedTuple):
    """A `Tiling` in which a plane is one word a lane, so that a warp loads it at once."""

    planes: U64
    presence: U32
    """Tiles x halves: the components that some product of the tile has."""
    base_weight: I64
    weight_start: I32
    weight_planes: U64
    quota_planes: U64
    """Tiles x bits x lanes: what each product must save to meet the operations limit."""
    tables: I64
    singles: U32
    """The components that every stock has singly, without listing them."""
    table_count: int
    tile_count: int
    """The number of tiles in the whole table."""
    components: int
    halves: int
    """The 32-bit words of a module."""
    quota_bits: int

    def only(self, chosen: list[int]) -> "Tiles":
        return self._replace(tables=self.tables[chosen], table_count=len(chosen))


def make_tiles(problem: Problem, terms: SearchTerms, tables: Sequence[Table], singles: int = 0) -> Tiles:
    tiling = tile(problem, terms, tables, TILE)
    quota_planes = bit_planes(np.maximum(tiling.sizes - tiling.most_modules, 0))
    return Tiles(
        planes=tiling.planes,
        presence=bits.pack(tiling.presence).view(np.uint32),
        base_weight=tiling.base_weight,
        weight_start=tiling.weight_start,
        weight_planes=tiling.weight_planes,
        quota_planes=quota_planes,
        tables=tiling.tables,
        singles=bits.from_numbers([singles], problem.words).view(np.uint32),
        table_count=len(tables),
        tile_count=int(tiling.tables[-1, END_TILE] - tiling.tables[-1, FIRST_TILE]),
        components=len(problem.components),
        halves=2 * problem.words,
        quota_bits=quota_planes.shape[1],
    )


SIGNATURES: dict[KernelName, dict[str, Any]] = {
    "anneal": {
        **_POPULATION,
        "tiles": Tiles,
        "guide": Guide,
        "active_seeds": I64,
        "walks": Walks,
        "planes": U64,
        "lists": I32,
    },
    "breed": {**_BREEDING, "rows": I32, "overlap_limit": int},
    "cover": {"tiles": Tiles, "modules": U64, "stocks": Stocks, "rows": I32},
    "cross_newcomers": {**_BREEDING, "trials": Stocks, "trial_rows": I32, **_RESHUFFLE},
    "decode": {**_POPULATION, "rows": I32},
    "encode": {**_POPULATION, "rows": I32},
    "pick_winners": {**_POPULATION, "active_seeds": I64, "trials": Stocks, **_RESHUFFLE},
    "record": {**_POPULATION, "active_seeds": I64, "journal": Journal},
    "replace_relatives": {**_POPULATION, "active_seeds": I64, "walks": Walks, "words": int, "radius": int},
    "scatter": {**_BREEDING, "rows": I32, "count": int, "reshuffle_round": int},
    "select": {
        **_POPULATION,
        "active_seeds": I64,
        "first_rank": int,
        "end_rank": int,
        "evaluated": int,
        "reshuffle_round": int,
    },
}


@cache
def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple)


@cache
def element_type(kind: Any) -> np.dtype[Any]:
    """Return the type of what a declared array holds."""
    return np.dtype(get_args(kind)[1])


@cache
def record_fields(record: type) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


@cache
def by_value_type(kind: Any) -> np.dtype[Any]:
    """Return a parameter's type as the kernel receives it: an int, a pointer, or a struct with C's padding."""
    if is_record(kind):
        return np.dtype([(name, by_value_type(field)) for name, field in record_fields(kind).items()], align=True)
    return np.dtype(np.int32 if kind is int else np.uint64)


def component_limit(components: int) -> int:
    return next(limit for limit in COMPONENT_LIMITS if min(components, COMPONENT_LIMITS[-1]) <= limit)


@cache
def kernel_source(limit: int) -> str:
    lines = [
        f"#define COMPONENT_LIMIT {limit}",
        *_declarations(_constants_of(geometry, records, tables) | {"MOST_SURVIVORS": limits.POPULATION}),
    ]
    lines += ["namespace tuning {", *_declarations(_constants_of(tuning)), "}"]
    # The files are joined here, because CuPy's cache would miss a change in an included one.
    included = re.sub(r'#include "(.+)"', lambda found: f'#line 1 "{found[1]}"\n{_source(found[1])}', _source("all.cu"))
    return "\n".join([*lines, included])


def _source(name: str) -> str:
    """Read a CUDA source. A wheel has them inside the package, and a clone beside it."""
    package = Path(__file__).parents[2]
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    return (folder / name).read_text(encoding="ascii")


def _constants_of(*modules: ModuleType) -> dict[str, object]:
    return {name: value for each in modules for name, value in vars(each).items() if name.isupper() and name[0] != "_"}


def _declarations(values: dict[str, object]) -> list[str]:
    """Declare as constants those of the values that are whole numbers. The kernels use no others."""
    lines = []
    for name, value in values.items():
        if isinstance(value, int):
            kind = "int" if value < 2**31 else "long long"
            lines.append(f"[[maybe_unused]] const {kind} {name} = {value};")
    return lines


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
        """Pack a record into a one-element NumPy array, which CuPy passes by value."""
        struct = np.zeros(1, by_value_type(record_type))
        for field, kind in record_fields(record_type).items():
            value = self._checked(kernel, f"{name}.{field}", kind, getattr(record, field))
            struct[field] = value if kind is int else value.data.ptr
        return struct


def check_geometry(kernel: KernelName, geometry: Geometry, static_shared_bytes: int) -> None:
    (columns, rows), threads, shared_bytes = geometry
    if threads % WARP or not 0 < threads <= MOST_THREADS:
        raise LaunchError(f"{kernel}: {threads} threads are not 1 to {MOST_THREADS // WARP} whole warps")
    # Kernels number their threads or their warps in an int.
    numbered = columns * (threads // WARP if kernel in WITH_A_WARP_AN_ITEM else threads)
    if not (0 < numbered < 2**31 and 0 < rows <= MOST_GRID_Y):
        raise LaunchError(f"{kernel}: a grid of {columns} x {rows} is out of range")
    if not 0 <= shared_bytes <= MOST_SHARED_BYTES - static_shared_bytes:
        raise LaunchError(f"{kernel}: {shared_bytes + static_shared_bytes} bytes of shared memory are too many")
