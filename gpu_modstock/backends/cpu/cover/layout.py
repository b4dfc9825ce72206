"""Lay a stock out in a thread's scratch space, for the cover to score."""

from typing import NamedTuple

import numpy as np

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import ONE, index, lowest_one
from ....model.bits import Genes, Rows
from ..shared.scratch import PLANE_STRIDE, CoverScratch
from .tiles import Tiles


class Plan(NamedTuple):
    """How much of each list in `CoverScratch` a stock fills."""

    modules: int
    touched: int
    planes: int
    unstocked: int


@helper
def lay_out(work: CoverScratch, tiles: Tiles, modules: Rows, genes: Genes) -> Plan:
    """A component that is stocked singly and in no other module is not touched: it just costs its weight."""
    components = len(tiles.presence)
    module_count = _list_members(work, tiles, modules, genes)
    touched = unstocked = 0
    for word in range(len(tiles.singles)):
        every = ~np.uint64(0) >> index(max(0, 64 * (word + 1) - components))
        missing = every & ~work.singles[word]
        # The operations limit needs each product's whole count.
        wanted = every if tiles.most_modules else work.assembled[word] | missing
        touched = _list_bits(work.touched, touched, word, wanted)
        unstocked = _list_bits(work.unstocked, unstocked, word, missing)
    for plane in range(touched):
        work.plane_of[index(work.touched[index(plane)])] = plane
    planes = touched
    for word in range(len(tiles.singles)):
        rest = work.leading[word]
        while rest:
            work.lead_plane_of[index(64 * word + lowest_one(rest))] = planes
            planes += 1
            rest &= rest - ONE
    for member in range(work.starts[module_count]):
        work.offsets[index(member)] = work.plane_of[index(work.members[index(member)])] * PLANE_STRIDE
    for module in range(module_count):
        lead = work.members[index(work.starts[index(module)])]
        work.lead_offsets[index(module)] = work.lead_plane_of[index(lead)] * PLANE_STRIDE
    return Plan(module_count, touched, (planes + 3) // 4 * 4, unstocked)


@inlined
def _list_members(work: CoverScratch, tiles: Tiles, modules: Rows, genes: Genes) -> int:
    """List the pre-assembled modules' components, and fill the three sets. A module's first component leads it."""
    for word in range(len(tiles.singles)):
        work.singles[word] = tiles.singles[word]
        work.assembled[word] = work.leading[word] = 0
    count = start = 0
    for gene in genes:
        end = start
        for word in range(len(tiles.singles)):
            end = _list_bits(work.members, end, word, modules[index(gene), word])
        lead = work.members[index(start)]
        if end == start + 1:
            work.singles[index(lead >> 6)] |= ONE << index(lead & 63)
        elif end > start:
            work.leading[index(lead >> 6)] |= ONE << index(lead & 63)
            for word in range(len(tiles.singles)):
                work.assembled[index(word)] |= modules[index(gene), word]
            count += 1
            work.starts[index(count)] = start = end
    return count


@inlined
def _list_bits(positions: Genes, count: int, word: int, rest: np.uint64) -> int:
    while rest:
        positions[index(count)] = 64 * word + lowest_one(rest)
        count += 1
        rest &= rest - ONE
    return count
