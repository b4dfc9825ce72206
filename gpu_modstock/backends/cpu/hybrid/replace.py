"""The hybrid's diversity control, a form of crowding. Twin of kernels/hybrid/replace.cu."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.sets import are_equal, goes_before, size_of
from ....model.bits import Indices, Integers, Rows
from ...records import EVALUATIONS, RENEW_ALL, RENEW_ALL_BUT_BEST, RENEWAL, SEED_INDEX, Populations, Stocks, Walks
from ..shared.scratch import Scratch
from ..shared.stocks import score_of

_NO_RIVAL = -1


@kernel
def replace_relatives(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    active_seeds: Integers,
    walks: Walks,
    words: int,
    radius: int,
) -> None:
    """A child competes with its nearest relative if it has one, and otherwise with the worst stock."""
    for item in range(first, end):
        seed = active_seeds[item]
        ranking = populations.ranking[seed[SEED_INDEX]]
        for individual in range(walks.per_seed):
            populations.status[seed[SEED_INDEX], EVALUATIONS] += walks.evaluations[item * walks.per_seed + individual]
            child = ranking[populations.survivors + individual]
            is_renewed = seed[RENEWAL] == RENEW_ALL or (seed[RENEWAL] == RENEW_ALL_BUT_BEST and individual > 0)
            rival = individual if is_renewed else _beaten_rival(populations, stocks, ranking, child, words, radius)
            if rival != _NO_RIVAL:
                ranking[populations.survivors + individual] = ranking[rival]
                ranking[rival] = child


@helper
def _beaten_rival(
    populations: Populations, stocks: Stocks, ranking: Indices, child: int, words: int, radius: int
) -> int:
    child_modules = stocks.encoded[child].view(np.uint64)
    nearest = 0
    worst = 0
    least_distance = stocks.size
    for rank in range(populations.survivors):
        distance = _distance(stocks.encoded[ranking[rank]].view(np.uint64), child_modules, words)
        if distance < least_distance:
            nearest = rank
            least_distance = distance
        if score_of(stocks, ranking[rank]) >= score_of(stocks, ranking[worst]):
            worst = rank
    rival = nearest if least_distance <= radius else worst
    return rival if score_of(stocks, child) < score_of(stocks, ranking[rival]) else _NO_RIVAL


@inlined
def _distance(one: Rows, other: Rows, words: int) -> int:
    """How many modules of one stock the other lacks. Both are in greedy order, so one merging pass finds them."""
    at = 0
    other_at = 0
    shared = 0
    while at < len(one) and other_at < len(other):
        module = one[at : at + words]
        other_module = other[other_at : other_at + words]
        is_shared = are_equal(module, other_module)
        is_first = goes_before(module, size_of(module), other_module, size_of(other_module), words)
        shared += is_shared
        if is_shared or is_first:
            at += words
        if not is_first:
            other_at += words
    return len(one) // words - shared
