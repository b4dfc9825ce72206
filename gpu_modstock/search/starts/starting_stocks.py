"""The stocks from which the hybrid's walks set out: some that all seeds share, and with blocks, each seed's own."""

from collections.abc import Iterable

import numpy as np

from ...backends.protocol import Backend
from ...backends.samples import Table
from ...model import bits
from ...model.bits import Rows
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import Scorer
from .block_sizes import block_counts, suits_blocks
from .stock_maker import StockMaker


def make_starting_stocks(backend: Backend, job: Job) -> Rows:
    """Sets x stocks x modules x words. The job's seeds take the sets in turn, and go round if they are more."""
    if job.catalogue.free_size == 0:
        return job.catalogue.pinned_modules[None, None]
    maker = StockMaker(job)
    shared = _shared_stocks(backend, job, maker)
    is_large = job.catalogue.free_size > TUNING.most_free_for_own_starts
    if is_large or not suits_blocks(job.problem) or not block_counts(job.problem):
        return shared[None]
    # Every seed gets all the shared stocks, since a start's own score says little about where its walks will end.
    sets = []
    for seed in job.settings.seed_range[: TUNING.start_sets]:
        own = maker.for_one_seed(np.random.PCG64([1, seed % TUNING.start_sets]))
        sets.append(np.concatenate([shared, _as_stack(job, own)]))
    return np.stack(sets)


def _shared_stocks(backend: Backend, job: Job, maker: StockMaker) -> Rows:
    """The best first, but the job's given stocks lead."""
    given = dict.fromkeys(tuple(sorted(maker.at_size(stock))) for stock in job.given_stocks)
    distinct = given | dict.fromkeys(tuple(sorted(stock)) for stock in [*maker.by_merging(), *maker.from_blocks()])
    stack = _as_stack(job, distinct)
    if len(stack) == 1:
        return stack
    shortfalls, operations = Scorer(backend, job.problem, Table(*job.problem.table)).scores(backend, stack).T
    is_made_here = np.arange(len(stack)) >= len(given)
    return stack[np.lexsort((operations, shortfalls, is_made_here))]


def _as_stack(job: Job, stocks: Iterable[Iterable[int]]) -> Rows:
    return np.stack([bits.in_greedy_order(bits.from_numbers(stock, job.problem.words)) for stock in stocks])
