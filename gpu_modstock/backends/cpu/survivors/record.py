"""Write a generation into the journal. Twin of kernels/survivors/record.cu."""

from ....compiled.decorators import kernel
from ....model.bits import Integers
from ...records import COST, JOURNAL_ROW, JOURNALLED, NUMBERED, SHORTFALL, SLOT, Journal, Pool, Stocks
from ..shared.scratch import Scratch
from ..shared.stocks import copy_genes, score_of


@kernel
def record(
    first: int, end: int, scratch: Scratch, pool: Pool, stocks: Stocks, lanes: Integers, journal: Journal
) -> None:
    """Note who is alive. A stock is copied only the first time, when it gets its identity."""
    for item in range(first, end):
        slot = lanes[item, SLOT]
        journal_row = lanes[item, JOURNAL_ROW]
        if journal_row < 0:
            continue
        status = pool.status[slot]
        if journal_row == 0:
            status[JOURNALLED] = 0
        for rank in range(journal.width):
            row = pool.order[slot, rank]
            if pool.identity[row] < 0:
                pool.identity[row] = status[NUMBERED]
                copy_genes(journal.genes[status[JOURNALLED], slot], stocks.genes[row], stocks.size)
                score = journal.scores[status[JOURNALLED], slot]
                score[SHORTFALL], score[COST] = score_of(stocks, row)
                status[NUMBERED] += 1
                status[JOURNALLED] += 1
            journal.members[journal_row, slot, rank] = pool.identity[row]
