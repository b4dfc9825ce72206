"""One generation of the enhanced GA of Agard, da Cunha and Cheung (2009)."""

import numpy as np

from ..backends.protocol import Buffer
from ..backends.records import CERTAIN, KEEP_BEST, KEEP_NONE, NO_RESHUFFLE, RENEWAL, Stocks
from ..model.bits import Genes, Integers, Rows, word_count
from .checkpoint import Checkpoint
from .device_context import Space
from .job import Job
from .population import Population


def _newcomer_count(job: Job) -> int:
    return max(1, job.settings.population_size // 3)


def _trial_count(job: Job) -> int:
    """In a reshuffle round, each newcomer meets every survivor and every other newcomer."""
    newcomers = _newcomer_count(job)
    return newcomers * (job.settings.population_size + newcomers - 1) if job.settings.reshuffle else 0


class PaperMethod:
    def __init__(self, space: Space, seeds: int, saved: Checkpoint | None) -> None:
        job = space.job
        backend = space.backend
        survivors = space.job.settings.population_size
        self._job = job
        self._gene_pool = space.gene_pool
        self._tiles = space.tiles
        row_words = word_count(len(job.catalogue.modules))
        self.population = Population(space, seeds, saved, saved and saved.genes, job.catalogue.stock_size, row_words)
        # Where each step that makes children lists their rows, for the steps that follow.
        self._rows = backend.upload(
            np.arange(2 * seeds * survivors, dtype=np.int32).reshape(seeds, 2, -1)[:, 0].ravel()
        )
        if saved is not None:
            self.population.launch("encode", seeds * survivors, self._rows)
        self._overlap_limit = round(job.settings.overlap * CERTAIN) if job.settings.overlap_gate else CERTAIN + 1
        trials = seeds * _trial_count(job)
        size = job.catalogue.stock_size
        self._trials = Stocks(backend.empty((trials, size), np.int32), backend.empty((trials, 2), np.int64), size)
        self._trial_rows = backend.empty((trials,), np.int32)

    @staticmethod
    def bytes_per_seed(job: Job) -> int:
        row_words = word_count(len(job.catalogue.modules))
        listed = 4 * job.catalogue.stock_size
        row_bytes = 8 * (row_words + word_count(row_words)) + listed + 32
        return 2 * job.settings.population_size * row_bytes + _trial_count(job) * (listed + 20)

    @staticmethod
    def work_per_seed(job: Job) -> int:
        return (job.settings.population_size + _trial_count(job) // 8) * job.cover_work(len(job.problem.table[0]))

    @staticmethod
    def generation_work(job: Job) -> tuple[int, int]:
        """For one seed: without a reshuffle, and with one."""
        cover = job.cover_work(len(job.problem.table[0]))
        trials = _trial_count(job) * job.settings.reshuffle_rounds
        return job.settings.population_size * cover, (job.settings.population_size + trials) * cover

    def advance(self, host_lanes: Integers) -> Buffer:
        population = self.population
        size = self.population.size
        lanes = population.backend.upload(host_lanes)
        if host_lanes[0, RENEWAL] == KEEP_NONE:
            self._scatter(lanes, size, NO_RESHUFFLE)
            population.select(lanes, range(size), evaluated=size)
            return lanes
        if KEEP_BEST in host_lanes[:, RENEWAL].tolist():
            self._reshuffle(population.backend.upload(host_lanes[host_lanes[:, RENEWAL] == KEEP_BEST]))
        children = len(lanes) * size
        population.launch("breed", children, self._gene_pool, lanes, self._rows, self._overlap_limit)
        self._score(children)
        population.select(lanes, range(2 * size), evaluated=size)
        return lanes

    def walks(self) -> Rows:
        """This method has none."""
        return np.zeros((len(self.population.pool.status), self.population.size, 0), np.uint64)

    def as_genes(self, rows: Genes) -> tuple[Rows, Genes]:
        return self._job.catalogue.modules, rows

    def _score(self, count: int) -> None:
        self.population.launch("decode", count, self._rows)
        self._cover(count, self.population.stocks, self._rows)

    def _cover(self, count: int, stocks: Stocks, rows: Buffer) -> None:
        self.population.backend.launch("cover", count, self._tiles, self._gene_pool.modules, stocks, rows)

    def _scatter(self, lanes: Buffer, count: int, reshuffle_round: int) -> None:
        population = self.population
        items = len(lanes) * count
        population.launch("scatter", items, self._gene_pool, lanes, self._rows, count, reshuffle_round)
        self._score(items)

    def _reshuffle(self, lanes: Buffer) -> None:
        """Section 3.2.3. A seed sits out the remaining rounds once 80% of its population is replaced."""
        population = self.population
        size = self.population.size
        trials = self._trials
        newcomers = _newcomer_count(self._job)
        trial_count = _trial_count(self._job)
        for turn in range(self._job.settings.reshuffle_rounds):
            self._scatter(lanes, newcomers, turn)
            population.select(lanes, range(size, size + newcomers), newcomers, turn)
            items = len(lanes) * trial_count
            population.launch(
                "cross_newcomers", items, self._gene_pool, lanes, trials, self._trial_rows, newcomers, turn
            )
            self._cover(items, trials, self._trial_rows)
            population.launch("pick_winners", len(lanes) * newcomers, lanes, trials, newcomers, turn)
            population.select(lanes, range(size + newcomers), trial_count, turn)
