"""Products as bit planes: one plane a component, one bit a product, cut into tiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import ceil_div
from ..model import bits
from ..model.bits import Flags, Integers, Rows
from ..model.demand import systematic_sample
from ..model.instance import Instance

# A walk tries a move on samples of the demand before the whole table. The first table is its guide.
_SMALLEST_GUIDE = 2048
LARGEST_GUIDE = 16_384
_LARGEST_SAMPLE = 131_072
_GUIDE_PRODUCTS_A_MODULE = 12
MOST_TABLES = 4

# Columns of the `tables` array. WORK is the steps that a move uses up if it gets as far as that table.
FIRST_TILE, END_TILE, SINGLES_COST, UNIT, MARGIN, WORK = range(6)
TABLE_FIELDS = 6


@dataclass(frozen=True)
class Table:
    """Products to score. A weight stands for `unit` of demand; `margin` is the noise allowed for, in weights."""

    products: Rows
    weights: Integers
    unit: int = 1
    margin: int = 0


@dataclass(frozen=True)
class Tiling:
    """Several tables, one after another. A plane is a row of 64-bit words with one bit for each product of a tile."""

    planes: Rows
    """Tiles x components x words."""
    base_weight: Integers
    """The least weight in each tile. What a product has above it is in the tile's weight planes."""
    weight_start: NDArray[np.int32]
    weight_planes: Rows
    sizes: Integers
    """Tiles x products: the size of each product with demand, and zero for the others."""
    tables: Integers

    @property
    def presence(self) -> Flags:
        """Tiles x components: whether some product of the tile has the component."""
        return np.asarray(self.planes.any(axis=2))


def walk_table_sizes(problem: Instance, free_modules: int) -> tuple[list[int], int]:
    """The samples worth screening on, smallest first, then the whole table; and the last one that moves must pass."""
    guide = _SMALLEST_GUIDE
    count = len(problem.table[0])
    while guide < min(_GUIDE_PRODUCTS_A_MODULE * free_modules, LARGEST_GUIDE):
        guide *= 2
    sizes = [guide] if count > min(4 * guide, LARGEST_GUIDE) else []
    sizes += [size for size in sorted({8 * guide, _LARGEST_SAMPLE}) if count > 3 * size]
    # Only the whole table can show that a stock is feasible, unless the singles see to that.
    always_feasible = problem.max_operations is None and len(problem.pinned_modules) == len(problem.components)
    always_feasible = always_feasible and bool((bits.sizes(problem.pinned_modules) == 1).all())
    return [*sizes, count], len(sizes) - (always_feasible and _LARGEST_SAMPLE in sizes)


def sample_table(problem: Instance, size: int) -> Table:
    """At most `size` products that stand in for the demand; the whole table if that is small enough."""
    if len(problem.table[0]) <= size:
        return Table(*problem.table)
    sample, weights, unit = systematic_sample(*problem.table, size, jitter=True)
    return Table(sample, weights, unit, 0 if unit == 1 else int(size**0.5) // 8)


def tile(problem: Instance, tables: Sequence[Table], width: int, tile_multiple: int = 1) -> Tiling:
    """Cut the tables into tiles of `width` products. Each table starts at a multiple of `tile_multiple` tiles."""
    component_count = len(problem.components)
    product_parts = []
    weight_parts = []
    summary = []
    first = work = 0
    for table in tables:
        work += max(1, len(table.products) // len(tables[0].products) // 4)
        order = _tile_order(table, component_count, width)
        padding = -len(order) % (width * tile_multiple)
        product_parts.append(np.pad(table.products[order], ((0, padding), (0, 0))))
        # Padding is empty and saves nothing, so its weight is free: repeating one adds no weight plane.
        weight_parts.append(np.pad(table.weights[order], (0, padding), mode="edge"))
        singles_cost = int(table.weights @ (bits.sizes(table.products) - 1)) + problem.outside_operations // table.unit
        summary.append([first, first + ceil_div(len(order), width), singles_cost, table.unit, table.margin, work])
        first += (len(order) + padding) // width
    products = np.concatenate(product_parts)
    weights = np.concatenate(weight_parts).reshape(-1, width)

    planes = np.stack([bits.pack(bits.has(products, c).reshape(-1, width)) for c in range(component_count)], axis=1)
    least = weights.min(axis=1)
    most = weights.max(axis=1)
    # A base costs as much as a plane, so it must spare more than one.
    base = np.where(_bit_lengths(most - least) + 1 < _bit_lengths(most), least, 0)
    depths = _bit_lengths(most - base)
    weight_planes = bit_planes(weights - base[:, None])
    return Tiling(
        planes=planes,
        base_weight=base,
        weight_start=np.concatenate([[0], np.cumsum(depths)]).astype(np.int32),
        weight_planes=weight_planes[np.arange(weight_planes.shape[1]) < depths[:, None]],
        sizes=bits.sizes(products).reshape(-1, width) * (weights > 0),
        tables=np.array(summary, np.int64),
    )


def bit_planes(values: Integers) -> Rows:
    """Tiles x bits x words, from a value for each product of each tile."""
    planes = np.zeros((len(values), int(values.max()).bit_length(), values.shape[1] // 64), np.uint64)
    for bit in range(planes.shape[1]):
        planes[:, bit] = bits.pack((values & 1 << bit) != 0)
    return planes


def _bit_lengths(values: Integers) -> Integers:
    return np.searchsorted(1 << np.arange(63), values, side="right")


def _tile_order(table: Table, component_count: int, width: int) -> Integers:
    """Group products by the magnitude of their weight, then by the components that they lack.

    Like weights need few weight planes. A component that a whole tile lacks lets every module with it skip the tile.
    """
    if len(table.products) <= width:
        return np.arange(len(table.products))
    lightest = int(table.weights[table.weights > 0].min())
    magnitude = _bit_lengths(table.weights // lightest) // 3 + (table.weights > 0)
    order = np.argsort(magnitude.astype(np.int8), kind="stable")
    # Modules are mostly made of popular components, so their absence is worth the most.
    popularity = np.array([table.weights @ bits.has(table.products, c) for c in range(component_count)])
    popular = np.argsort(-popularity, kind="stable")[:32]
    flags = np.stack([bits.has(table.products, component) for component in popular.tolist()])
    class_ends = np.searchsorted(magnitude[order], np.unique(magnitude)[1:]) // width * width
    pending = np.split(order, class_ends)[::-1]
    groups = []
    while pending:
        group = pending.pop()
        held = flags.take(group, axis=1)
        holders = held.sum(axis=1, dtype=np.int32)
        clear_tiles = np.where(holders > 0, (len(group) - holders) // width, 0)
        if not clear_tiles.any():
            groups.append(group)
            continue
        best = np.argmax(clear_tiles * np.sqrt(popularity[popular]))
        pending += np.split(group[np.argsort(held[best], kind="stable")], [clear_tiles[best] * width])[::-1]
    return np.concatenate(groups)
