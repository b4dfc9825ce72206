"""One generation of the enhanced GA of Agard, da Cunha and Cheung (2009)."""

import numpy as np

from ..backends.protocol import Buffer
from ..backends.records import CERTAIN, KEEP_BEST, KEEP_NONE, NO_RESHUFFLE, RENEWAL, Stocks
from ..model.bits import Integers
from .job import Job
from .population import Population


def _newcomer_count(job: Job) -> int:
    return max(1, job.settings.population_size // 3)


def _trial_count(job: Job) -> int:
    """In a reshuffle round, each newcomer meets every survivor and every other newcomer."""
    newcomers = _newcomer_count(job)
    return newcomers * (job.settings.population_size + newcomers - 1) if job.settings.reshuffle else 0


class PaperMethod:
    def __init__(self, population: Population, seeds: int) -> None:
        self._population = population
        job, backend = population.space.job, population.backend
        self._job, self._gene_pool = job, population.space.gene_pool
        self._overlap_limit = round(job.settings.overlap * CERTAIN) if job.settings.overlap_gate else CERTAIN + 1
        trials, size = seeds * _trial_count(job), job.catalogue.stock_size
        self._trials = Stocks(backend.empty((trials, size), np.int32), backend.empty((trials, 2), np.int64), size)
        self._trial_rows = backend.empty((trials,), np.int32)

    @staticmethod
    def bytes_per_seed(job: Job) -> int:
        return _trial_count(job) * (4 * job.catalogue.stock_size + 20)

    @staticmethod
    def work_per_seed(job: Job) -> int:
        return (job.settings.population_size + _trial_count(job) // 8) * job.cover_work(len(job.problem.table[0]))

    def advance(self, host_lanes: Integers, lanes: Buffer) -> None:
        population, size = self._population, self._population.size
        if host_lanes[0, RENEWAL] == KEEP_NONE:
            self._scatter(lanes, size, NO_RESHUFFLE)
            population.select(lanes, range(size), evaluated=size)
            return
        stalled = host_lanes[host_lanes[:, RENEWAL] == KEEP_BEST]
        if len(stalled):
            self._reshuffle(population.backend.upload(stalled))
        children = len(lanes) * size
        population.launch("breed", children, self._gene_pool, lanes, population.rows, self._overlap_limit)
        population.decode(children)
        population.cover(children, population.stocks, population.rows)
        population.select(lanes, range(2 * size), evaluated=size)

    def _scatter(self, lanes: Buffer, count: int, reshuffle_round: int) -> None:
        population, items = self._population, len(lanes) * count
        population.launch("scatter", items, self._gene_pool, lanes, population.rows, count, reshuffle_round)
        population.decode(items)
        population.cover(items, population.stocks, population.rows)

    def _reshuffle(self, lanes: Buffer) -> None:
        """Section 3.2.3. A seed sits out the remaining rounds once 80% of its population is replaced."""
        population, size, trials = self._population, self._population.size, self._trials
        newcomers, trial_count = _newcomer_count(self._job), _trial_count(self._job)
        for turn in range(self._job.settings.reshuffle_rounds):
            self._scatter(lanes, newcomers, turn)
            population.select(lanes, range(size, size + newcomers), newcomers, turn)
            items = len(lanes) * trial_count
            population.launch(
                "cross_newcomers", items, self._gene_pool, lanes, trials, self._trial_rows, newcomers, turn
            )
            population.cover(items, trials, self._trial_rows)
            population.launch("pick_winners", len(lanes) * newcomers, lanes, trials, newcomers, turn)
            population.select(lanes, range(size + newcomers), trial_count, turn)
