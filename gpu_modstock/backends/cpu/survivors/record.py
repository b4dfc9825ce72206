"""Write a generation into the journal. Twin of kernels/survivors/record.cu."""

from ....compiled.decorators import kernel
from ....compiled.sets import copy
from ....model.bits import Integers
from ...records import (
    JOURNAL_ENTRIES,
    JOURNAL_ROW,
    NO_ROW,
    SEED_INDEX,
    STOCKS_RECORDED,
    UNRECORDED,
    Journal,
    Populations,
    Stocks,
)
from ..shared.scratch import Scratch
from ..shared.stocks import score_of, write_score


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
        seed_index = active_seeds[item, SEED_INDEX]
        journal_row = active_seeds[item, JOURNAL_ROW]
        if journal_row == NO_ROW:
            continue
        status = populations.status[seed_index]
        if journal_row == 0:
            status[JOURNAL_ENTRIES] = 0
        for rank in range(journal.width):
            row = populations.ranking[seed_index, rank]
            if populations.identity[row] == UNRECORDED:
                entry = status[JOURNAL_ENTRIES]
                copy(journal.encoded[entry, seed_index], stocks.encoded[row])
                write_score(journal.scores[entry], seed_index, score_of(stocks, row))
                populations.identity[row] = status[STOCKS_RECORDED]
                status[STOCKS_RECORDED] += 1
                status[JOURNAL_ENTRIES] += 1
            journal.members[journal_row, seed_index, rank] = populations.identity[row]
