"""The hybrid's local search: a short annealing of each child. Twin of kernels/hybrid/anneal.cu."""

from ....model.bits import Genes, Integers
from ...annealing import COOLNESS_LEVELS, LARGEST_ALLOWANCE, LEAST_COOLNESS
from ...records import COST, FOR_ANNEALING, SHORTFALL, GenePool, Pool, Stocks
from ...tiling import MARGIN, SINGLES_COST, UNIT
from ..cover.layout import lay_out
from ..cover.scoring import score
from ..cover.tiles import Tiles
from ..paper.gene_lists import copy_genes, score_of
from ..paper.rows import free_size, write_row
from ..shared.compiling import helper, inlined, kernel
from ..shared.scratch import Scratch
from ..shared.streams import below, exponential, stream_key, subkey
from .moves import propose


@kernel
def anneal(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    tiles: Tiles,
    gene_pool: GenePool,
    lanes: Integers,
    rows: Genes,
    tried: Genes,
    steps: int,
) -> None:
    """Leave each child as the best stock that its walk met, with its score."""
    stream, size, whole = scratch.stream, stocks.size, len(tiles.tables) - 1
    stock, candidate = scratch.stock[:size], scratch.candidate[:size]
    scores, candidate_scores = scratch.scores, scratch.candidate_scores
    for item in range(first, end):
        row = rows[item]
        copy_genes(stock, stocks.genes[row], size)
        plan = lay_out(scratch.cover, tiles, gene_pool.modules, stock)
        for table in range(whole + 1):
            scores[table, SHORTFALL], scores[table, COST] = score(scratch.cover, tiles, table, plan)
        stocks.scores[row, SHORTFALL], stocks.scores[row, COST] = scores[whole, SHORTFALL], scores[whole, COST]
        evaluations = 1

        stream[0] = key = stream_key(lanes[item // pool.survivors], item % pool.survivors, FOR_ANNEALING)
        free = free_size(stocks, gene_pool)
        heat = temperature(scores[whole, COST], tiles.tables[whole, SINGLES_COST], free, below(stream, COOLNESS_LEVELS))
        for step in range(steps if free else 0):
            stream[0] = subkey(key, step)
            luck = exponential(stream) * (steps - step) // steps
            if not propose(
                gene_pool, stock, candidate, scores[whole, SHORTFALL] > 0, scratch.module, scratch.left, stream
            ):
                continue
            evaluations += 1
            if not _passes_every_table(scratch, tiles, gene_pool, candidate, luck, allowance(heat, luck)):
                continue
            copy_genes(stock, candidate, size)
            for table in range(whole + 1):
                scores[table, SHORTFALL] = candidate_scores[table, SHORTFALL]
                scores[table, COST] = candidate_scores[table, COST]
            if (scores[whole, SHORTFALL], scores[whole, COST]) <= score_of(stocks, row):
                copy_genes(stocks.genes[row], stock, size)
                stocks.scores[row, SHORTFALL], stocks.scores[row, COST] = scores[whole, SHORTFALL], scores[whole, COST]
        write_row(pool, row, stocks.genes[row])
        tried[item] = evaluations


@inlined
def temperature(cost: int, singles_cost: int, free: int, coolness: int) -> float:
    """A fraction of what one free module is worth, per unit of luck.

    Floats are only multiplied and divided here, which every device rounds alike.
    """
    worth = max(min(cost, singles_cost - cost), singles_cost // 64, 1)
    return float(worth) / float(max(free, 1) * 256 << LEAST_COOLNESS + coolness)


@inlined
def allowance(heat: float, luck: int) -> int:
    """By how much a move may raise the cost."""
    return int(min(heat * float(luck), float(LARGEST_ALLOWANCE)))


@inlined
def shortfall_slack(shortfall: int, luck: int) -> int:
    """By how much a move may raise the shortfall. A feasible walk stays feasible."""
    return (shortfall + 16) * luck >> 13 if shortfall else 0


@helper
def _passes_every_table(
    scratch: Scratch, tiles: Tiles, gene_pool: GenePool, candidate: Genes, luck: int, allowed: int
) -> bool:
    """Most moves fail on a small sample of the demand. The whole table has the last word."""
    scores, whole = scratch.scores, len(tiles.tables) - 1
    repairing = scores[whole, SHORTFALL] > 0
    plan = lay_out(scratch.cover, tiles, gene_pool.modules, candidate)
    for table in range(whole + 1):
        shortfall, cost = score(scratch.cover, tiles, table, plan)
        scratch.candidate_scores[table, SHORTFALL], scratch.candidate_scores[table, COST] = shortfall, cost
        before = scores[table, SHORTFALL]
        if shortfall > before + shortfall_slack(before, luck):
            return False
        cost_decides = not repairing or (table == whole and shortfall == before)
        limit = scores[table, COST] + allowed // tiles.tables[table, UNIT] + tiles.tables[table, MARGIN]
        if cost_decides and cost > limit:
            return False
    return True
