"""One thread's working memory."""

from typing import NamedTuple

import numpy as np

from ...base import limits
from ...model.bits import Indices, Integers, Rows
from .jit import aligned_zeros, once_a_thread
from .vectors import WORDS

# Tiles that are worked on together. At 17 components their planes fit a 32 KiB cache.
CHUNK = 16
# Words from one working plane to the next. The spare tile keeps planes from landing on the same cache sets.
PLANE_STRIDE = (CHUNK + 1) * WORDS
# A vector of `live` has a bit for each of this many tiles.
TILES_A_VECTOR = 64 * WORDS
# The cover sums this many planes at a time.
PLANES_A_SUM = 4
COUNTER_BITS = limits.SEARCHED_COMPONENTS.bit_length()
# In place of a lead's plane: the module leaves its lead in the component's own plane, where it counts as one module.
OWN_PLANE = -1
# In place of a tile's sum: some product in the tile fails, so the sum alone does not give its score.
HAS_SHORTFALL = -1


class CoverScratch(NamedTuple):
    """The cover's working memory. A module's first listed component is its *lead*.

    Modules with the same lead never share a product.
    """

    planes: Rows
    """What is left of each touched component; then, for each lead, where its modules were used."""
    plane_of: Indices
    lead_plane_of: Indices
    touched: Indices
    """The component behind each of the first planes."""
    unstocked: Indices
    """The components that have no single module."""
    starts: Indices
    """Where each pre-assembled module begins in `members` and `offsets`."""
    members: Indices
    offsets: Indices
    lead_offsets: Indices
    """The offset of the plane that stands for each module, or `OWN_PLANE`."""
    later_holders: Rows
    """For each component, a bit for each of the last 64 modules that has it."""
    live: Rows
    """For each module, the tiles that have all its components."""
    wanted: Rows
    """A bit for each of 512 tiles, which is set if the tile is to be scored."""
    tile_modules: Integers
    """The weighted modules of each of those tiles, or `HAS_SHORTFALL`."""
    queue: Indices
    singles: Rows
    """The components that are stocked singly."""
    assembled: Rows
    """The components that are in a larger module."""
    leading: Rows
    """The components that lead a module."""
    counter: Rows


class Scratch(NamedTuple):
    cover: CoverScratch
    stream: Rows
    """The state of a random stream."""
    genes: Indices
    """A child of the paper's GA, before it mutates."""
    tile_keys: Rows
    """Two hashes for each of 512 tiles, as `reuse.py` explains."""
    best: Indices
    """The rows that survive a selection."""
    repeats: Indices
    """The rows that repeat a survivor."""
    beaten: Indices
    """The rows that lose."""


@once_a_thread
def thread_scratch() -> Scratch:
    """Return this thread's working memory. Pages that no stock reaches are never allocated."""
    components = limits.SEARCHED_COMPONENTS
    most_members = limits.STOCK_SIZE * components
    cover = CoverScratch(
        planes=aligned_zeros((2 * components + PLANES_A_SUM) * PLANE_STRIDE, np.uint64),
        plane_of=aligned_zeros(components, np.int32),
        lead_plane_of=aligned_zeros(components, np.int32),
        touched=aligned_zeros(components, np.int32),
        unstocked=aligned_zeros(components, np.int32),
        starts=aligned_zeros(limits.STOCK_SIZE + 1, np.int32),
        members=np.empty(most_members, np.int32),
        offsets=np.empty(most_members, np.int32),
        lead_offsets=aligned_zeros(limits.STOCK_SIZE, np.int32),
        later_holders=aligned_zeros(components, np.uint64),
        live=aligned_zeros(limits.STOCK_SIZE * WORDS, np.uint64),
        wanted=aligned_zeros(WORDS, np.uint64),
        tile_modules=aligned_zeros(TILES_A_VECTOR, np.int64),
        queue=aligned_zeros(limits.STOCK_SIZE + 1, np.int32),
        singles=aligned_zeros(WORDS, np.uint64),
        assembled=aligned_zeros(WORDS, np.uint64),
        leading=aligned_zeros(WORDS, np.uint64),
        counter=aligned_zeros(COUNTER_BITS * WORDS, np.uint64),
    )
    best, repeats, beaten = aligned_zeros((3, 2 * limits.POPULATION + 1), np.int32)
    genes = aligned_zeros(limits.STOCK_SIZE, np.int32)
    tile_keys = aligned_zeros((2, TILES_A_VECTOR), np.uint64)
    return Scratch(cover, aligned_zeros(1, np.uint64), genes, tile_keys, best, repeats, beaten)
