"""One thread's working memory. Kernels cannot allocate."""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .... import limits
from ....compiled.vectors import WORDS
from ....model.bits import Genes, Rows

# Tiles that are worked on together. At 17 components their planes, and the next ones, fit a 32 KiB cache.
CHUNK = 8

# Words from one working plane to the next. The spare tile keeps planes from landing on the same cache sets.
PLANE_STRIDE = (CHUNK + 1) * WORDS
MODULE_WORDS = limits.SEARCHED_COMPONENTS // 64
COUNTER_BITS = limits.SEARCHED_COMPONENTS.bit_length()


class CoverScratch(NamedTuple):
    planes: Rows
    """What is left of each touched component; then, for each lead, where its modules were used."""
    plane_of: Genes
    lead_plane_of: Genes
    touched: Genes
    """The component behind each of the first planes."""
    unstocked: Genes
    """The components that have no single module."""
    starts: Genes
    """Where each pre-assembled module begins in `members` and `offsets`."""
    members: Genes
    offsets: Genes
    lead_offsets: Genes
    live: Rows
    """For each module, the tiles that have all its components."""
    queue: Genes
    singles: Rows
    assembled: Rows
    leading: Rows
    """The components that are stocked singly, in a larger module, and first in one."""
    counter: Rows


class Scratch(NamedTuple):
    cover: CoverScratch
    stream: Rows
    """The state of a random stream."""
    best: Genes
    repeats: Genes
    beaten: Genes
    """Selection: the rows that survive, those that repeat one, and the rest."""


_LOCAL = threading.local()


def thread_scratch() -> Scratch:
    if not hasattr(_LOCAL, "scratch"):
        _LOCAL.scratch = _make_scratch()
    return _LOCAL.scratch


def _make_scratch() -> Scratch:
    # Pages that no stock reaches are never allocated.
    most_members = limits.STOCK_SIZE * limits.SEARCHED_COMPONENTS
    cover = CoverScratch(
        planes=aligned_zeros((2 * limits.SEARCHED_COMPONENTS + 4) * PLANE_STRIDE, np.uint64),
        plane_of=aligned_zeros(limits.SEARCHED_COMPONENTS, np.int32),
        lead_plane_of=aligned_zeros(limits.SEARCHED_COMPONENTS, np.int32),
        touched=aligned_zeros(limits.SEARCHED_COMPONENTS, np.int32),
        unstocked=aligned_zeros(limits.SEARCHED_COMPONENTS, np.int32),
        starts=aligned_zeros(limits.STOCK_SIZE + 1, np.int32),
        members=np.empty(most_members, np.int32),
        offsets=np.empty(most_members, np.int32),
        lead_offsets=aligned_zeros(limits.STOCK_SIZE, np.int32),
        live=aligned_zeros(limits.STOCK_SIZE * WORDS, np.uint64),
        queue=aligned_zeros(limits.STOCK_SIZE + 1, np.int32),
        singles=aligned_zeros(MODULE_WORDS, np.uint64),
        assembled=aligned_zeros(MODULE_WORDS, np.uint64),
        leading=aligned_zeros(MODULE_WORDS, np.uint64),
        counter=aligned_zeros(COUNTER_BITS * WORDS, np.uint64),
    )
    best, repeats, beaten = aligned_zeros((3, 2 * limits.POPULATION + 1), np.int32)
    return Scratch(cover, aligned_zeros(1, np.uint64), best, repeats, beaten)


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An array that starts on a cache line, and shares its last one with nothing."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy
