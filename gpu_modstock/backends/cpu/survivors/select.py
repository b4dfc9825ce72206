"""Who survives. Twin of kernels/survivors/select.cu."""

from ....compiled.decorators import helper, inlined, kernel
from ....model.bits import Indices, Integers
from ....tuning.search import TUNING
from ...records import EVALUATIONS, NO_RESHUFFLE, RESHUFFLING, SEED_INDEX, Populations, Stocks
from ..shared.scratch import Scratch
from ..shared.stocks import same_stock, score_of, sits_out, write_score


@kernel
def select(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    active_seeds: Integers,
    first_rank: int,
    end_rank: int,
    evaluated: int,
    reshuffle_round: int,
) -> None:
    """Order a span of each seed's ranks by score. Ties keep their order, and repeated stocks go last.

    The order past the first `populations.survivors` of the span is left open: those rows are overwritten next.
    """
    for item in range(first, end):
        seed = active_seeds[item]
        if sits_out(populations, seed, reshuffle_round):
            continue
        ranking = populations.ranking[seed[SEED_INDEX]]
        status = populations.status[seed[SEED_INDEX]]
        _rank(scratch, stocks, ranking[first_rank:end_rank], populations.survivors)
        status[EVALUATIONS] += evaluated
        write_score(populations.status, seed[SEED_INDEX], score_of(stocks, ranking[0]))
        if reshuffle_round != NO_RESHUFFLE:
            # A reshuffle's first launch ranks just its newcomers.
            is_beginning = reshuffle_round == 0 and first_rank > 0
            status[RESHUFFLING] = _needs_more_newcomers(populations, ranking, is_beginning)


@inlined
def _needs_more_newcomers(populations: Populations, ranking: Indices, is_beginning: bool) -> bool:
    replaced = 0
    for rank in range(populations.survivors):
        if is_beginning:
            populations.from_reshuffle[ranking[rank]] = 0
        replaced += populations.from_reshuffle[ranking[rank]]
    return 100 * replaced < TUNING.reshuffle_end_percent * populations.survivors


@helper
def _rank(scratch: Scratch, stocks: Stocks, rows: Indices, most: int) -> None:
    """An insertion sort of the best `most` distinct stocks. Repeats come next, and then the rest."""
    best = scratch.best
    repeats = scratch.repeats
    beaten = scratch.beaten
    best_count = repeat_count = beaten_count = 0
    for row in rows:
        if best_count == most and score_of(stocks, row) >= score_of(stocks, best[most - 1]):
            beaten[beaten_count] = row
            beaten_count += 1
        elif _is_repeat(stocks, best, best_count, row):
            repeat_count = _insert(stocks, repeats, repeat_count, row)
        else:
            best_count = _insert(stocks, best, best_count, row)
            if best_count > most:
                beaten[beaten_count] = best[most]
                beaten_count += 1
                best_count = most
    position = 0
    for part in (best[:best_count], repeats[:repeat_count], beaten[:beaten_count]):
        for row in part:
            rows[position] = row
            position += 1


@inlined
def _is_repeat(stocks: Stocks, ranked: Indices, count: int, row: int) -> bool:
    while count > 0 and score_of(stocks, ranked[count - 1]) >= score_of(stocks, row):
        count -= 1
        if same_stock(stocks, ranked[count], stocks, row):
            return True
    return False


@inlined
def _insert(stocks: Stocks, ranked: Indices, count: int, row: int) -> int:
    position = count
    while position > 0 and score_of(stocks, ranked[position - 1]) > score_of(stocks, row):
        ranked[position] = ranked[position - 1]
        position -= 1
    ranked[position] = row
    return count + 1
