"""Choose who survives a generation, and write it into the journal. The twins are in kernels/survivors.

The hybrid's diversity control is a form of crowding, and the twin of kernels/hybrid/replace.cu.
"""

import numpy as np

from ...model.bits import Indices, Integers, Rows
from .. import records, tuning
from ..records import Journal, Populations, Stocks, Walks
from .jit import helper, inlined, kernel
from .scratch import Scratch
from .sets import are_equal, copy, goes_before, same_stock, score_of, sits_out, size_of, write_score

_NO_RIVAL = -1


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
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        status = populations.status[seed[records.SEED_INDEX]]
        _rank(scratch, stocks, ranking[first_rank:end_rank], populations.survivors)
        status[records.EVALUATIONS] += evaluated
        for row in ranking:
            status[records.EVENTS] += populations.events[row]
            populations.events[row] = 0
        write_score(populations.status, seed[records.SEED_INDEX], score_of(stocks, ranking[0]))
        if reshuffle_round != records.NO_RESHUFFLE:
            # A reshuffle's first launch ranks just its newcomers.
            is_beginning = reshuffle_round == 0 and first_rank > 0
            status[records.RESHUFFLING] = _needs_more_newcomers(populations, ranking, is_beginning)


@inlined
def _needs_more_newcomers(populations: Populations, ranking: Indices, is_beginning: bool) -> bool:
    replaced = 0
    for rank in range(populations.survivors):
        if is_beginning:
            populations.from_reshuffle[ranking[rank]] = 0
        replaced += populations.from_reshuffle[ranking[rank]]
    return 100 * replaced < tuning.RESHUFFLE_END_PERCENT * populations.survivors


@helper
def _rank(scratch: Scratch, stocks: Stocks, rows: Indices, most: int) -> None:
    """Sort the best `most` distinct stocks to the front, by insertion. Repeats come next, and then the rest."""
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


@kernel
def record(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    active_seeds: Integers,
    journal: Journal,
) -> None:
    """Note who is alive. A stock is copied only the first time, when it gets its identity."""
    for item in range(first, end):
        seed_index = active_seeds[item, records.SEED_INDEX]
        journal_row = active_seeds[item, records.JOURNAL_ROW]
        if journal_row == records.NO_ROW:
            continue
        status = populations.status[seed_index]
        if journal_row == 0:
            status[records.JOURNAL_ENTRIES] = 0
        for rank in range(journal.width):
            row = populations.ranking[seed_index, rank]
            if populations.identity[row] == records.UNRECORDED:
                entry = status[records.JOURNAL_ENTRIES]
                copy(journal.encoded[entry, seed_index], stocks.encoded[row])
                write_score(journal.scores[entry], seed_index, score_of(stocks, row))
                populations.identity[row] = status[records.STOCKS_RECORDED]
                status[records.STOCKS_RECORDED] += 1
                status[records.JOURNAL_ENTRIES] += 1
            journal.members[journal_row, seed_index, rank] = populations.identity[row]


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
    """Let each child compete with its nearest relative if it has one, and otherwise with the worst stock."""
    for item in range(first, end):
        seed = active_seeds[item]
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        for individual in range(walks.per_seed):
            populations.status[seed[records.SEED_INDEX], records.EVALUATIONS] += walks.evaluations[
                item * walks.per_seed + individual
            ]
            child = ranking[populations.survivors + individual]
            is_renewed = seed[records.RENEWAL] == records.RENEW_ALL or (
                seed[records.RENEWAL] == records.RENEW_ALL_BUT_BEST and individual > 0
            )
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
    """Count the modules of one stock that the other lacks. Both are in greedy order, so one merging pass finds them."""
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
