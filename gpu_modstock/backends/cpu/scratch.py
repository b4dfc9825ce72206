"""One thread's working memory. Kernels cannot allocate."""

import threading
from typing import NamedTuple

import numpy as np

from ... import limits
from ...model.bits import Genes, Integers, Rows
from ..tiling import MOST_TABLES
from .tiles import CHUNK
from .tiles import aligned_zeros as zeros
from .vectors import WORDS

# Words from one working plane to the next. The spare tile keeps planes from landing on the same cache sets.
PLANE_STRIDE = (CHUNK + 1) * WORDS
MODULE_WORDS = limits.COMPONENTS // 64
COUNTER_BITS = limits.COMPONENTS.bit_length()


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
    sets: Rows
    counter: Rows


class Scratch(NamedTuple):
    cover: CoverScratch
    stream: Rows
    """The state of a random stream."""
    stocks: Genes
    modules: Rows
    ranks: Genes
    scores: Integers
    """Local search: the score on each table, of the current stock and of the candidate."""


_LOCAL = threading.local()


def thread_scratch() -> Scratch:
    if not hasattr(_LOCAL, "scratch"):
        _LOCAL.scratch = _make_scratch()
    return _LOCAL.scratch


def _make_scratch() -> Scratch:
    # Pages that no stock reaches are never allocated.
    most_members = limits.STOCK_SIZE * limits.COMPONENTS
    cover = CoverScratch(
        planes=zeros((2 * limits.COMPONENTS + 4) * PLANE_STRIDE, np.uint64),
        plane_of=zeros(limits.COMPONENTS, np.int32),
        lead_plane_of=zeros(limits.COMPONENTS, np.int32),
        touched=zeros(limits.COMPONENTS, np.int32),
        unstocked=zeros(limits.COMPONENTS, np.int32),
        starts=zeros(limits.STOCK_SIZE + 1, np.int32),
        members=np.empty(most_members, np.int32),
        offsets=np.empty(most_members, np.int32),
        lead_offsets=zeros(limits.STOCK_SIZE, np.int32),
        live=zeros(limits.STOCK_SIZE * WORDS, np.uint64),
        queue=zeros(limits.STOCK_SIZE + 1, np.int32),
        sets=zeros(3 * MODULE_WORDS, np.uint64),
        counter=zeros(COUNTER_BITS * WORDS, np.uint64),
    )
    return Scratch(
        cover=cover,
        stream=zeros(1, np.uint64),
        stocks=zeros((3, limits.STOCK_SIZE), np.int32),
        modules=zeros((3, MODULE_WORDS), np.uint64),
        ranks=zeros((3, 2 * limits.POPULATION + 1), np.int32),
        scores=zeros((2, MOST_TABLES, 2), np.int64),
    )
