"""One generation of the hybrid: every walk anneals some more, and offers the population the best stock that it met."""

from typing import Any

import numpy as np

from ..backends import records
from ..backends.annealing_tables import MOST_EDITS, MOST_TRIALS, split_pinned, without_singles
from ..backends.protocol import Buffer
from ..backends.records import KEEP_ALL, KEEP_BEST, Walks
from ..backends.tiling import walk_table_sizes
from ..model.bits import Genes, Integers, Rows
from ..model.catalogue import catalogue_of
from .checkpoint import Checkpoint
from .device_context import Space
from .job import Job
from .population import Population

_COVER_WORK_A_UNIT = 32


class HybridMethod:
    """A row of the population is its stock's modules, as bit-packed words in greedy order, less the pinned singles."""

    def __init__(self, space: Space, seeds: int, saved: Checkpoint | None) -> None:
        job = space.job
        backend = space.backend
        self._space = space
        self._words = job.problem.words
        self._singles = split_pinned(job.catalogue.pinned_modules, job.catalogue.stock_size)[0]
        count = job.settings.population_size
        steps = job.settings.local_steps or 0
        reached = np.zeros((seeds, count, space.guide.slots * self._words), np.uint64)
        survivors: Any = None
        if saved is not None:
            survivors = without_singles(saved.catalogue[saved.genes], self._singles).reshape(reached.shape)
            # A history of release 1.0.0 has no walks, so they set out from its survivors.
            reached = np.where(saved.walks.any(axis=2, keepdims=True), saved.walks, survivors)
            survivors = survivors.view(np.int32)
        self.population = Population(space, seeds, saved, survivors, 2 * reached.shape[2], 0)
        tried = backend.empty((seeds * count,), np.int32)
        self._walks = Walks(backend.upload(reached.reshape(seeds * count, -1)), tried, count, steps, space.depth)

    @staticmethod
    def bytes_per_seed(job: Job) -> int:
        """The rows, and on a GPU each walk's planes, with a copy for each move that it tries ahead."""
        guide_bytes = walk_table_sizes(job.problem, job.catalogue.free_size)[0][0] // 8 + 256
        planes = len(job.problem.components) + (2 + MOST_TRIALS) * (job.slots + MOST_EDITS)
        return job.settings.population_size * (3 * 4 * job.row_size + planes * (guide_bytes + 64))

    @staticmethod
    def work_per_seed(job: Job) -> int:
        moves = job.settings.population_size * ((job.settings.local_steps or 0) + 1)
        comparisons = job.settings.population_size**2 * job.slots
        return (moves * job.schedule.move_work + comparisons) * _COVER_WORK_A_UNIT

    @classmethod
    def generation_work(cls, job: Job) -> tuple[int, int]:
        return cls.work_per_seed(job), cls.work_per_seed(job)

    def advance(self, host_lanes: Integers) -> Buffer:
        population = self.population
        space = self._space
        for lane in host_lanes:
            stage = space.job.schedule.stage(int(lane[records.GENERATION]))
            children = population.size - population.size * stage.fresh_eighths // 8
            if lane[records.RENEWAL] == KEEP_BEST:
                # A renewal waits for the next epoch, so that no walk is cut short.
                lane[records.RENEWAL], children = (KEEP_BEST, 1) if stage.opens_epoch else (KEEP_ALL, children)
            lane[[records.AGE, records.LIFE, records.HEAT, records.CHILDREN]] = *stage[:3], children
        lanes = space.backend.upload(host_lanes)
        population.launch("anneal", len(lanes) * population.size, space.tiles, space.guide, lanes, self._walks)
        population.launch("replace_relatives", len(lanes), lanes, self._walks, self._words, space.job.schedule.radius)
        population.select(lanes, range(population.size), evaluated=0)
        return lanes

    def walks(self) -> Rows:
        reached = self._space.backend.download(self._walks.stocks)
        return reached.reshape(-1, self._walks.per_seed, reached.shape[1])

    def as_genes(self, rows: Genes) -> tuple[Rows, Genes]:
        """A catalogue of the modules in some rows, and the rows as its genes."""
        modules = (
            np.ascontiguousarray(rows)
            .view(np.uint64)
            .reshape(*rows.shape[:-1], rows.shape[-1] // (2 * self._words), self._words)
        )
        singles = np.broadcast_to(self._singles, (*rows.shape[:-1], *self._singles.shape))
        return catalogue_of(np.concatenate([modules, singles], axis=-2))
