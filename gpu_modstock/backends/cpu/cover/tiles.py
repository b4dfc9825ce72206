"""The product table as the CPU cover reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....compiled.memory import aligned
from ....compiled.vectors import WORDS
from ....model import bits
from ....model.bits import Indices, Integers, Rows
from ....model.instance import Instance
from ...samples import Table
from ...tiling import tile
from ..shared.scratch import CHUNK

TILE = 64 * WORDS


class Tiles(NamedTuple):
    """A `Tiling`, with the planes regrouped as chunks x components x tiles x words."""

    planes: Rows
    presence: Rows
    """Components x words: bit t is set if a product in tile t has the component."""
    base_weight: Integers
    weight_start: Indices
    weight_planes: Rows
    demanded: Rows
    """Tiles x words: the products with demand."""
    tables: Integers
    component_weight: Integers
    """Tables x components: the weight of the products that have each."""
    singles: Rows
    """The components that every stock has singly, without listing them."""
    most_modules: int
    """The operations limit plus one, or zero for no limit."""


def make_tiles(problem: Instance, tables: Sequence[Table], singles: int) -> Tiles:
    tiling = tile(problem, tables, TILE, CHUNK)
    components = range(len(problem.components))
    planes = tiling.planes.reshape(-1, CHUNK, len(components), WORDS).transpose(0, 2, 1, 3)
    presence = bits.pack(tiling.presence.T)
    return Tiles(
        planes=aligned(planes.ravel()),
        presence=aligned(np.pad(presence, ((0, 0), (0, -presence.shape[1] % WORDS)))),
        base_weight=tiling.base_weight,
        weight_start=tiling.weight_start,
        weight_planes=aligned(tiling.weight_planes.ravel()),
        demanded=bits.pack(tiling.sizes > 0),
        tables=tiling.tables,
        component_weight=np.array(
            [[table.weights @ bits.has(table.products, component) for component in components] for table in tables]
        ),
        singles=bits.from_numbers([singles], problem.words)[0],
        most_modules=problem.most_modules,
    )
