"""KernelName two of the paper's partial reshuffle. Twin of kernels/paper/reshuffle.cu.

Each newcomer meets every survivor and every other newcomer. These trials never enter the population matrix;
only each newcomer's best one does.
"""

from ....compiled.decorators import helper, kernel
from ....compiled.sets import copy
from ....model.bits import Indices, Integers
from ...records import FOR_TRIALS, NO_ROW, PURPOSES, SEED_INDEX, GeneTable, Populations, Stocks
from ..shared.scratch import Scratch
from ..shared.stocks import same_stock, score_of, sits_out, stream_key, write_score
from .gene_lists import cross_at_two_points
from .rows import write_row


@kernel
def cross_newcomers(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    gene_table: GeneTable,
    active_seeds: Integers,
    trials: Stocks,
    trial_rows: Indices,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    mates = populations.survivors + newcomers - 1
    for item in range(first, end):
        seed = active_seeds[item // (newcomers * mates)]
        trial = item % (newcomers * mates)
        if sits_out(populations, seed, reshuffle_round):
            trial_rows[item] = NO_ROW
            continue
        trial_rows[item] = item
        ranking = populations.ranking[seed[SEED_INDEX]]
        newcomer = populations.survivors + trial // mates
        mate = trial % mates
        if mate >= newcomer:  # it does not meet itself
            mate += 1
        scratch.stream[0] = stream_key(seed, trial, FOR_TRIALS + PURPOSES * reshuffle_round)
        outer = stocks.encoded[ranking[mate]]
        inner = stocks.encoded[ranking[newcomer]]
        cross_at_two_points(gene_table, outer, inner, trials.encoded[item], scratch.stream)


@kernel
def pick_winners(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    active_seeds: Integers,
    trials: Stocks,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    """Each newcomer gives way to its best trial that is not already a survivor."""
    mates = populations.survivors + newcomers - 1
    for item in range(first, end):
        seed = active_seeds[item // newcomers]
        if sits_out(populations, seed, reshuffle_round):
            continue
        ranking = populations.ranking[seed[SEED_INDEX]]
        winner = NO_ROW
        for trial in range(item * mates, (item + 1) * mates):
            leads = winner == NO_ROW or score_of(trials, trial) < score_of(trials, winner)
            if leads and not _is_survivor(populations, stocks, ranking, trials, trial):
                winner = trial
        row = ranking[populations.survivors + item % newcomers]
        populations.from_reshuffle[row] = 1
        if winner != NO_ROW:
            copy(stocks.encoded[row], trials.encoded[winner])
            write_score(stocks.scores, row, score_of(trials, winner))
            write_row(populations, row, stocks.encoded[row])


@helper
def _is_survivor(populations: Populations, stocks: Stocks, ranking: Indices, trials: Stocks, trial: int) -> bool:
    for rank in range(populations.survivors):  # noqa: SIM110 (Numba has no generator expressions)
        if same_stock(stocks, ranking[rank], trials, trial):
            return True
    return False
