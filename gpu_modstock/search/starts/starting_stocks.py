"""The stocks from which the hybrid's walks set out: some that all seeds share, and with blocks, each seed's own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...backends.protocol import Backend
from ...model import bits
from ...model.bits import Rows
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import ranking
from .block_sizes import block_counts, suits_blocks
from .stock_maker import StockMaker


class StartingStocks(NamedTuple):
    shared: Rows
    """Stocks x modules x words. The first `given_count` come from the job's given stocks."""
    given_count: int
    own: list[Rows]
    """The job's seeds take these sets in turn, and go round if they are more."""

    def ranked(self, backend: Backend, tiles: Any) -> Rows:
        """Sets x stocks x modules x words. Each has the given stocks, the other shared ones by score, then its own."""
        shared = self.shared
        if len(shared) > 1:
            best_first = ranking(backend, tiles, shared)
            shared = shared[best_first[np.argsort(best_first >= self.given_count, kind="stable")]]
        # Every seed gets all the shared stocks, since a start's own score says little about where its walks will end.
        return np.stack([np.concatenate([shared, own]) for own in self.own]) if self.own else shared[None]


def make_starting_stocks(job: Job) -> StartingStocks:
    if job.catalogue.free_size == 0:
        return StartingStocks(job.catalogue.pinned_modules[None], 0, [])
    maker = StockMaker(job)
    given = dict.fromkeys(tuple(sorted(maker.at_size(stock))) for stock in job.given_stocks)
    shared = given | dict.fromkeys(tuple(sorted(stock)) for stock in [*maker.by_merging(), *maker.from_blocks()])
    own = []
    is_large = job.catalogue.free_size > TUNING.most_free_for_own_starts
    if not is_large and suits_blocks(job.problem) and block_counts(job.problem):
        for seed in job.settings.seed_range[: TUNING.start_sets]:
            own.append(_as_stack(job, maker.for_one_seed(np.random.PCG64([1, seed % TUNING.start_sets]))))
    return StartingStocks(_as_stack(job, shared), len(given), own)


def _as_stack(job: Job, stocks: Iterable[Iterable[int]]) -> Rows:
    return np.stack([bits.in_greedy_order(bits.from_numbers(stock, job.problem.words)) for stock in stocks])
