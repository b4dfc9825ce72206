"""Rows of a population, of either method. Twin of kernels/shared/stocks.cuh."""

from ....compiled.decorators import inlined
from ....model.bits import Genes
from ...records import COST, RESHUFFLING, SHORTFALL, Pool, Stocks


@inlined
def score_of(stocks: Stocks, row: int) -> tuple[int, int]:
    return stocks.scores[row, SHORTFALL], stocks.scores[row, COST]


@inlined
def same_stock(stocks: Stocks, row: int, others: Stocks, other_row: int) -> bool:
    if score_of(stocks, row) != score_of(others, other_row):
        return False
    differences = 0
    for position in range(stocks.size):
        differences |= stocks.genes[row, position] ^ others.genes[other_row, position]
    return differences == 0


@inlined
def copy_genes(target: Genes, source: Genes, count: int) -> None:
    for position in range(count):
        target[position] = source[position]


@inlined
def sits_out(pool: Pool, slot: int, reshuffle_round: int) -> bool:
    """Whether a seed's reshuffle ended in an earlier round."""
    return reshuffle_round > 0 and not pool.status[slot, RESHUFFLING]
