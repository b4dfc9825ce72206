"""The least work that the CPU's cover must do for a stock, in 256-bit vectors. It leaves out loads and loop control."""

from typing import Any, NamedTuple

import numpy as np

from gpu_modstock.backends.tables import TILE_PRODUCTS, Table, Tiling, tile
from gpu_modstock.model import bits
from gpu_modstock.model.core import WHOLE_PROBLEM
from gpu_modstock.model.problem import Problem

# What a core with AVX2 can issue in a cycle, as on Zen 3.
_OPERATIONS_A_CYCLE = 4
_STORES_A_CYCLE = 1
_VECTORS_A_TILE = TILE_PRODUCTS // 256
# To add a plane to the counter; and to mask, count and add up the counter's three low bits for a weight plane.
_OPERATIONS_A_PLANE = 5
_OPERATIONS_A_WEIGHING = 28


class Work(NamedTuple):
    operations: float
    stores: float
    cycles: float


def least_work(problem: Problem, stocks: Any) -> Work:
    """The mean over some narrow stocks, in greedy order, that have every single."""
    tiling = tile(problem, WHOLE_PROBLEM, [Table(*problem.table)], TILE_PRODUCTS)
    totals = np.sum([_work_of(tiling, stock[np.bitwise_count(stock) > 1]) for stock in stocks], axis=0)
    return Work(*(totals * _VECTORS_A_TILE / len(stocks)))


def _work_of(tiling: Tiling, modules: Any) -> Work:
    """Fitting modules is bound by the stores, and counting by the operations."""
    tiles = len(tiling.planes)
    live_tiles = (modules[:, None] & ~bits.pack(tiling.presence)[:, 0] == 0).sum(axis=1)
    sizes = np.bitwise_count(modules).astype(np.int64)
    needs_a_plane = np.array(
        [not _has_a_harmless_member(module, modules[at + 1 :]) for at, module in enumerate(modules)]
    )
    leads = {next(bits.members(module)) for module in modules[needs_a_plane].tolist()}
    planes = int(np.bitwise_or.reduce(modules)).bit_count() + len(leads)
    toggled = np.where(needs_a_plane, sizes + 1, sizes - 1)
    stores = tiles * planes + live_tiles @ toggled
    weighings = len(tiling.weight_planes) + np.count_nonzero(tiling.base_weight)
    counting = _OPERATIONS_A_PLANE * tiles * planes + _OPERATIONS_A_WEIGHING * weighings
    operations = live_tiles @ (sizes - 1 + toggled) + counting
    return Work(operations, stores, stores / _STORES_A_CYCLE + counting / _OPERATIONS_A_CYCLE)


def _has_a_harmless_member(module: np.uint64, later: Any) -> bool:
    """One that is not all that it shares with any later module."""
    shared = later & module
    return bool(np.bitwise_or.reduce(shared[np.bitwise_count(shared) == 1]) != module)
