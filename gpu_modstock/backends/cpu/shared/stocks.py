"""Rows of a population, of either method. Twin of kernels/shared/stocks.cuh."""

import numpy as np

from ....compiled.decorators import inlined
from ....compiled.streams import subkey
from ....model.bits import Integers
from ...records import GENERATION, OPERATIONS, RESHUFFLING, SEED_INDEX, SEED_NUMBER, SHORTFALL, Populations, Stocks

Score = tuple[int, int]
"""The shortfall and the operations. A lower one is better."""


@inlined
def stream_key(seed: Integers, individual: int, purpose: int) -> np.uint64:
    key = subkey(np.uint64(0), seed[SEED_NUMBER])
    key = subkey(key, seed[GENERATION])
    key = subkey(key, individual)
    return subkey(key, purpose)


@inlined
def read_score(scores: Integers, row: int) -> Score:
    return scores[row, SHORTFALL], scores[row, OPERATIONS]


@inlined
def write_score(scores: Integers, row: int, score: Score) -> None:
    scores[row, SHORTFALL] = score[SHORTFALL]
    scores[row, OPERATIONS] = score[OPERATIONS]


@inlined
def score_of(stocks: Stocks, row: int) -> Score:
    return read_score(stocks.scores, row)


@inlined
def same_stock(stocks: Stocks, row: int, others: Stocks, other_row: int) -> bool:
    if score_of(stocks, row) != score_of(others, other_row):
        return False
    differences = 0
    for position in range(stocks.size):
        differences |= stocks.encoded[row, position] ^ others.encoded[other_row, position]
    return differences == 0


@inlined
def sits_out(populations: Populations, seed: Integers, reshuffle_round: int) -> bool:
    """Whether a seed's reshuffle ended in an earlier round."""
    return reshuffle_round > 0 and not populations.status[seed[SEED_INDEX], RESHUFFLING]
