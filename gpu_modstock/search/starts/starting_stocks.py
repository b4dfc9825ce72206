"""The stocks from which the hybrid's walks set out: some that all seeds share, and with blocks, each seed's own."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...backends.protocol import Backend
from ...cancellation import thread_map
from ...model import bits
from ...model.bits import Rows
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import ranking
from .block_sizes import block_counts, suits_blocks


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


def make_starting_stocks(job: Job, threads: int) -> StartingStocks:
    if job.catalogue.free_size == 0:
        return StartingStocks(job.catalogue.pinned_modules[None], 0, [])
    from .stock_maker import StockMaker  # it loads Numba, which reading a history must not

    maker = StockMaker(job)
    if job.settings.max_changes is not None:  # any other start would be too far from today's
        given = _distinct(list(maker.within_the_cap()))
        return StartingStocks(_as_stack(job, given), len(given), [])
    sources = {start_set: np.random.PCG64([1, start_set]) for start_set in _start_sets(job)}
    # Only the climbs are compiled, and gain from threads. The rest is quicker with no neighbour at the GIL.
    with thread_map(maker.own_partitions, sources.values(), threads) as climbed:
        shared_partitions = maker.shared_partitions()
        own_partitions = list(climbed)
    given = list(maker.from_given())
    shared = _distinct([*given, *maker.by_merging(), *map(maker.of_blocks, shared_partitions)])
    own = [
        _as_stack(job, [*map(maker.of_blocks, partitions), *maker.by_own_merging(start_set, source)])
        for (start_set, source), partitions in zip(sources.items(), own_partitions, strict=True)
    ]
    return StartingStocks(_as_stack(job, shared), len(_distinct(given)), own)


def _start_sets(job: Job) -> list[int]:
    """One for each seed, if seeds have starting stocks of their own."""
    is_large = job.catalogue.free_size > TUNING.most_free_for_own_starts
    if is_large or not suits_blocks(job.problem) or not block_counts(job.problem):
        return []
    return [seed % TUNING.start_sets for seed in job.settings.seed_range[: TUNING.start_sets]]


def _distinct(stocks: list[list[int]]) -> list[list[int]]:
    return list({frozenset(stock): stock for stock in stocks}.values())


def _as_stack(job: Job, stocks: list[list[int]]) -> Rows:
    words = job.problem.words
    stack = bits.from_numbers(itertools.chain(*stocks), words).reshape(len(stocks), -1, words)
    return np.take_along_axis(stack, bits.greedy_order(stack)[..., None], axis=1)
