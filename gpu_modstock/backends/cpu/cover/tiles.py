"""The product table as the CPU cover reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....compiled.memory import aligned
from ....compiled.vectors import WORDS
from ....model import bits
from ....model.bits import Indices, Integers, Rows
from ....model.core import SearchTerms
from ....model.instance import Instance
from ...samples import Table
from ...tiling import bit_planes, tile
from ..shared.scratch import CHUNK, COUNTER_BITS

TILE = 64 * WORDS


class Tiles(NamedTuple):
    """A `Tiling`, with the planes regrouped as chunks x components x tiles x words."""

    planes: Rows
    presence: Rows
    """Components x words: bit t is set if a product in tile t has the component."""
    base_weight: Integers
    weight_start: Indices
    weight_planes: Rows
    limit_planes: Rows
    """Tiles x `COUNTER_BITS` x words: the most modules for each product. No tiles if there is no limit."""
    tables: Integers
    component_weight: Integers
    """Tables x components: the weight of the products that have each."""
    singles: Rows
    """The components that every stock has singly, without listing them."""

    def only(self, chosen: list[int]) -> "Tiles":
        return self._replace(tables=self.tables[chosen], component_weight=self.component_weight[chosen])


def make_tiles(problem: Instance, terms: SearchTerms, tables: Sequence[Table], singles: int = 0) -> Tiles:
    tiling = tile(problem, terms, tables, TILE, CHUNK)
    components = len(problem.components)
    planes = tiling.planes.reshape(-1, CHUNK, components, WORDS).transpose(0, 2, 1, 3)
    presence = bits.pack(tiling.presence.T)
    limit_planes = bit_planes(tiling.most_modules) if problem.limit else np.zeros((0, 0, WORDS), np.uint64)
    return Tiles(
        planes=aligned(planes.ravel()),
        presence=aligned(np.pad(presence, ((0, 0), (0, -presence.shape[1] % WORDS)))),
        base_weight=tiling.base_weight,
        weight_start=tiling.weight_start,
        weight_planes=aligned(tiling.weight_planes.ravel()),
        limit_planes=aligned(np.pad(limit_planes, ((0, 0), (0, COUNTER_BITS - limit_planes.shape[1]), (0, 0)))),
        tables=tiling.tables,
        component_weight=np.array([bits.weight_of_each(table.products, table.weights, components) for table in tables]),
        singles=bits.from_numbers([singles], problem.words)[0],
    )
