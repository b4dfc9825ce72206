"""The product table as the CUDA cover reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model import bits
from ...model.core import SearchTerms
from ...model.instance import Instance
from ..records import I32, I64, U32, U64
from ..samples import Table
from ..tiling import END_TILE, FIRST_TILE, bit_planes, tile

# In products: a word for each lane of a warp.
TILE = 32 * 64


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
    """Of the whole table."""
    components: int
    halves: int
    """The 32-bit words of a module."""
    quota_bits: int

    def only(self, chosen: list[int]) -> "Tiles":
        return self._replace(tables=self.tables[chosen], table_count=len(chosen))


def make_tiles(problem: Instance, terms: SearchTerms, tables: Sequence[Table], singles: int = 0) -> Tiles:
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
