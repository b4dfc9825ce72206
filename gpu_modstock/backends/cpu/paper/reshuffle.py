"""Step two of the paper's partial reshuffle. Twin of kernels/paper/reshuffle.cu.

Each newcomer meets every survivor and every other newcomer. These trials never enter the population matrix;
only each newcomer's best one does.
"""

from ....compiled.decorators import helper, kernel
from ....model.bits import Genes, Integers
from ...records import COST, FOR_TRIALS, PURPOSES, SHORTFALL, SLOT, GenePool, Pool, Stocks
from ..shared.scratch import Scratch
from ..shared.stocks import copy_genes, same_stock, score_of, sits_out
from ..shared.streams import stream_key
from .gene_lists import cross_at_two_points
from .rows import write_row


@kernel
def cross_newcomers(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    gene_pool: GenePool,
    lanes: Integers,
    trials: Stocks,
    trial_rows: Genes,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    mates = pool.survivors + newcomers - 1
    for item in range(first, end):
        lane = lanes[item // (newcomers * mates)]
        trial = item % (newcomers * mates)
        if sits_out(pool, lane[SLOT], reshuffle_round):
            trial_rows[item] = -1
            continue
        trial_rows[item] = item
        order = pool.order[lane[SLOT]]
        newcomer = pool.survivors + trial // mates
        mate = trial % mates
        mate += mate >= newcomer
        scratch.stream[0] = stream_key(lane, trial, FOR_TRIALS + PURPOSES * reshuffle_round)
        outer = stocks.genes[order[mate]]
        inner = stocks.genes[order[newcomer]]
        cross_at_two_points(gene_pool, outer, inner, trials.genes[item], scratch.stream)


@kernel
def pick_winners(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    lanes: Integers,
    trials: Stocks,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    """Each newcomer gives way to its best trial that is not already a survivor."""
    mates = pool.survivors + newcomers - 1
    for item in range(first, end):
        slot = lanes[item // newcomers, SLOT]
        if sits_out(pool, slot, reshuffle_round):
            continue
        order = pool.order[slot]
        winner = -1
        for trial in range(item * mates, (item + 1) * mates):
            leads = winner < 0 or score_of(trials, trial) < score_of(trials, winner)
            if leads and not _is_survivor(pool, stocks, order, trials, trial):
                winner = trial
        row = order[pool.survivors + item % newcomers]
        pool.from_reshuffle[row] = 1
        if winner >= 0:
            copy_genes(stocks.genes[row], trials.genes[winner], stocks.size)
            stocks.scores[row, SHORTFALL], stocks.scores[row, COST] = score_of(trials, winner)
            write_row(pool, row, stocks.genes[row])


@helper
def _is_survivor(pool: Pool, stocks: Stocks, order: Genes, trials: Stocks, trial: int) -> bool:
    for rank in range(pool.survivors):  # noqa: SIM110 (Numba has no generator expressions)
        if same_stock(stocks, order[rank], trials, trial):
            return True
    return False
