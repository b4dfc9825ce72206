"""Who survives. Twin of kernels/survivors/select.cu."""

from ....compiled.decorators import helper, inlined, kernel
from ....model.bits import Genes, Integers
from ...records import COST, EVALUATIONS, NO_RESHUFFLE, RESHUFFLING, SHORTFALL, SLOT, Pool, Stocks
from ..shared.scratch import Scratch
from ..shared.stocks import same_stock, score_of, sits_out


@kernel
def select(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    lanes: Integers,
    first_rank: int,
    end_rank: int,
    evaluated: int,
    reshuffle_round: int,
) -> None:
    """Order a span of each seed's ranks by score. Ties keep their order, and repeated stocks go last.

    The order past the first `pool.survivors` of the span is left open: those rows are overwritten next.
    """
    for item in range(first, end):
        slot = lanes[item, SLOT]
        if sits_out(pool, slot, reshuffle_round):
            continue
        order = pool.order[slot]
        status = pool.status[slot]
        _rank(scratch, stocks, order[first_rank:end_rank], pool.survivors)
        status[EVALUATIONS] += evaluated
        status[SHORTFALL], status[COST] = score_of(stocks, order[0])
        if reshuffle_round == NO_RESHUFFLE:
            continue
        replaced = 0
        for rank in range(pool.survivors):
            if reshuffle_round == 0 and first_rank > 0:
                pool.from_reshuffle[order[rank]] = 0
            replaced += pool.from_reshuffle[order[rank]]
        status[RESHUFFLING] = 5 * replaced < 4 * pool.survivors


@helper
def _rank(scratch: Scratch, stocks: Stocks, rows: Genes, most: int) -> None:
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
def _is_repeat(stocks: Stocks, ranked: Genes, count: int, row: int) -> bool:
    while count > 0 and score_of(stocks, ranked[count - 1]) >= score_of(stocks, row):
        count -= 1
        if same_stock(stocks, ranked[count], stocks, row):
            return True
    return False


@inlined
def _insert(stocks: Stocks, ranked: Genes, count: int, row: int) -> int:
    position = count
    while position > 0 and score_of(stocks, ranked[position - 1]) > score_of(stocks, row):
        ranked[position] = ranked[position - 1]
        position -= 1
    ranked[position] = row
    return count + 1
