"""Bit slicing: products as bit planes, with one plane a component and one bit a product, cut into tiles.

The technique is Biham's, from "A fast new DES implementation in software" (1997).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arithmetic import ceil_div, round_up
from ..model import bits
from ..model.bits import Flags, Indices, Integers, Rows
from ..model.core import SearchTerms
from ..model.instance import Instance
from .samples import Table

# That a walk sees at once: the guide, two more samples, and the whole.
MOST_TABLES = 4

# No product that a kernel sees has more components, so this limit never binds.
UNLIMITED = limits.SEARCHED_COMPONENTS

# Columns of the `tables` array. The last three are those of `Table`.
FIRST_TILE, END_TILE, SINGLES_OPERATIONS, UNIT, MARGIN, STEPS = range(6)
TABLE_FIELDS = 6

# The order of the products changes only the speed. Both were set by timing.
_WEIGHT_BITS_A_CLASS = 3
_SPLITTING_COMPONENTS = 32


@dataclass(frozen=True)
class Tiling:
    """Several tables, one after another. A plane is a row of 64-bit words with one bit for each product of a tile."""

    planes: Rows
    """Tiles x components x words."""
    base_weight: Integers
    """What every product of a tile weighs at least. What one has above it is in the tile's weight planes."""
    weight_start: Indices
    weight_planes: Rows
    sizes: Integers
    """Tiles x products."""
    most_modules: Integers
    """Tiles x products: the limit on each product's modules, or `UNLIMITED`."""
    tables: Integers

    @property
    def presence(self) -> Flags:
        """Tiles x components: whether some product of the tile has the component."""
        return np.asarray(self.planes.any(axis=2))


def tile(problem: Instance, terms: SearchTerms, tables: Sequence[Table], width: int, tile_multiple: int = 1) -> Tiling:
    """Cut the tables into tiles of `width` products. Each table starts at a multiple of `tile_multiple` tiles."""
    components = range(len(problem.components))
    arranged = [_arranged(table, len(components), width, tile_multiple) for table in tables]
    products = np.concatenate([table.products for table in arranged])
    weights = np.concatenate([table.weights for table in arranged]).reshape(-1, width)
    planes = [bits.pack(column.reshape(-1, width)) for column in bits.columns(products, components)]
    base_weight = _base_weights(weights)
    plane_counts = _bit_lengths(weights.max(axis=1) - base_weight)
    weight_planes = bit_planes(weights - base_weight[:, None])
    is_needed = np.arange(weight_planes.shape[1]) < plane_counts[:, None]
    most_modules = terms.most_modules_of(problem, products, weights.ravel())
    return Tiling(
        planes=np.stack(planes, axis=1),
        base_weight=base_weight,
        weight_start=np.concatenate([[0], np.cumsum(plane_counts)]).astype(np.int32),
        weight_planes=weight_planes[is_needed],
        sizes=bits.sizes(products).reshape(-1, width),
        most_modules=np.where(most_modules > 0, np.minimum(most_modules, UNLIMITED), UNLIMITED).reshape(-1, width),
        tables=_table_rows(terms, tables, width, tile_multiple),
    )


def bit_planes(values: Integers) -> Rows:
    """Tiles x bits x words, from a value for each product of each tile."""
    planes = np.zeros((len(values), int(values.max()).bit_length(), values.shape[1] // 64), np.uint64)
    for bit in range(planes.shape[1]):
        planes[:, bit] = bits.pack((values & (1 << bit)) != 0)
    return planes


def _arranged(table: Table, component_count: int, width: int, tile_multiple: int) -> Table:
    """In the order of the tiles, and padded to fill the last."""
    arrangement = _tile_order(table, component_count, width)
    padding = -len(arrangement) % (width * tile_multiple)
    products = np.pad(table.products[arrangement], ((0, padding), (0, 0)))
    # Padding is empty and saves nothing, so its weight is free: repeating one adds no weight plane.
    return Table(products, np.pad(table.weights[arrangement], (0, padding), mode="edge"))


def _table_rows(terms: SearchTerms, tables: Sequence[Table], width: int, tile_multiple: int) -> Integers:
    rows = []
    first_tile = 0
    for table in tables:
        tile_count = ceil_div(len(table.products), width)
        singles_operations = int(table.weights @ (bits.sizes(table.products) - 1))
        singles_operations += terms.outside_operations // table.unit
        rows.append([first_tile, first_tile + tile_count, singles_operations, table.unit, table.margin, table.steps])
        first_tile += round_up(tile_count, tile_multiple)
    return np.array(rows, np.int64)


def _base_weights(weights: Integers) -> Integers:
    """A base takes as long to sum as a plane, so a tile has one only if that spares more than one plane."""
    least = weights.min(axis=1)
    most = weights.max(axis=1)
    return np.where(_bit_lengths(most - least) + 1 < _bit_lengths(most), least, 0)


def _bit_lengths(values: Integers) -> Integers:
    return np.searchsorted(1 << np.arange(63), values, side="right")


def _tile_order(table: Table, component_count: int, width: int) -> Integers:
    """Sort the products by the magnitude of their weight, then split them by the components that they lack.

    Like weights need few weight planes. A component that a whole tile lacks lets every module with it skip the tile.
    """
    if len(table.products) <= width:
        return np.arange(len(table.products))
    # Modules are mostly made of popular components, so their absence is worth the most.
    popularity = bits.weight_of_each(table.products, table.weights, component_count)
    popular = np.argsort(-popularity, kind="stable")[:_SPLITTING_COMPONENTS]
    worth = np.sqrt(popularity[popular])
    flags = np.stack([bits.has(table.products, component) for component in popular.tolist()])
    pending = _weight_classes(table.weights, width)[::-1]
    finished = []
    while pending:
        part = pending.pop()
        held = flags.take(part, axis=1)
        holders = held.sum(axis=1, dtype=np.int32)
        tiles_without = np.where(holders > 0, (len(part) - holders) // width, 0)
        if tiles_without.any():
            best = np.argmax(tiles_without * worth)
            lacking_first = part[np.argsort(held[best], kind="stable")]
            without, rest = np.split(lacking_first, [tiles_without[best] * width])
            pending += [rest, without]
        else:
            finished.append(part)
    return np.concatenate(finished)


def _weight_classes(weights: Integers, width: int) -> list[Integers]:
    """The products, lightest first, cut at the tile's edge nearest below each change of magnitude."""
    lightest = int(weights[weights > 0].min())
    magnitude = _bit_lengths(weights // lightest) // _WEIGHT_BITS_A_CLASS + (weights > 0)
    by_magnitude = np.argsort(magnitude.astype(np.int8), kind="stable")
    class_starts = np.searchsorted(magnitude[by_magnitude], np.unique(magnitude)[1:])
    return np.split(by_magnitude, class_starts // width * width)
