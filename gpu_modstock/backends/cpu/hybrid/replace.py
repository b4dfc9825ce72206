"""The hybrid's diversity control. Twin of kernels/hybrid/replace.cu."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.vectors import count_ones
from ....model.bits import Genes, Integers, Rows
from ...records import EVALUATIONS, KEEP_BEST, KEEP_NONE, RENEWAL, SLOT, Pool, Stocks, Walks
from ..shared.scratch import Scratch
from ..shared.stocks import score_of


@kernel
def replace_relatives(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    lanes: Integers,
    walks: Walks,
    words: int,
    radius: int,
) -> None:
    """A child competes with its nearest relative if it has one, and otherwise with the worst stock."""
    for item in range(first, end):
        lane = lanes[item]
        order = pool.order[lane[SLOT]]
        for individual in range(walks.per_seed):
            pool.status[lane[SLOT], EVALUATIONS] += walks.tried[item * walks.per_seed + individual]
            child = order[pool.survivors + individual]
            fresh = lane[RENEWAL] == KEEP_NONE or (lane[RENEWAL] == KEEP_BEST and individual > 0)
            rival = individual if fresh else _beaten_rival(pool, stocks, order, child, words, radius)
            if rival >= 0:
                order[rival], order[pool.survivors + individual] = child, order[rival]


@helper
def _beaten_rival(pool: Pool, stocks: Stocks, order: Genes, child: int, words: int, radius: int) -> int:
    nearest = worst = 0
    least_distance = stocks.size
    for rank in range(pool.survivors):
        distance = _distance(stocks.genes[order[rank]].view(np.uint64), stocks.genes[child].view(np.uint64), words)
        if distance < least_distance:
            nearest = rank
            least_distance = distance
        if score_of(stocks, order[rank]) >= score_of(stocks, order[worst]):
            worst = rank
    rival = nearest if least_distance <= radius else worst
    return rival if score_of(stocks, child) < score_of(stocks, order[rival]) else -1


@inlined
def _distance(one: Rows, other: Rows, words: int) -> int:
    """How many modules of one stock the other lacks. Both are in greedy order, so one pass finds them."""
    at = other_at = shared = 0
    while at < len(one) and other_at < len(one):
        larger = lower = 0
        for word in range(words):
            larger += count_ones(one[at + word]) - count_ones(other[other_at + word])
            if one[at + word] != other[other_at + word]:
                lower = 1 if one[at + word] < other[other_at + word] else -1
        ahead = larger or lower
        shared += ahead == 0
        at = at + words * (ahead >= 0)
        other_at = other_at + words * (ahead <= 0)
    return len(one) // words - shared
