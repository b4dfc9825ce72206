"""One generation of the hybrid: structured crossover, annealing of each child, and diversity control."""

import numpy as np

from ..backends.protocol import Buffer
from ..model.bits import Integers
from .job import Job
from .population import Population


class HybridMethod:
    def __init__(self, population: Population, seeds: int) -> None:
        self._population = population
        job = population.space.job
        self._steps = job.settings.local_steps
        # Stocks that differ in no more modules than this are relatives.
        self._radius = max(1, job.catalogue.free_size // 8)
        self._tried = population.backend.empty((seeds * population.size,), np.int32)

    @staticmethod
    def bytes_per_seed(job: Job) -> int:
        """The CUDA back end's candidate stocks, at most nine a child."""
        return job.settings.population_size * 9 * 4 * job.catalogue.stock_size

    @staticmethod
    def work_per_seed(job: Job) -> int:
        moves = job.settings.population_size * ((job.settings.local_steps or 0) + 1)
        return moves * job.cover_work(len(job.problem.table[0]) // 16)

    def advance(self, host_lanes: Integers, lanes: Buffer) -> None:
        population, space = self._population, self._population.space
        children, rows = len(lanes) * population.size, population.rows
        population.launch("recombine", children, space.gene_pool, lanes, rows)
        population.decode(children)
        population.launch("anneal", children, space.tiles, space.gene_pool, lanes, rows, self._tried, self._steps)
        population.launch("replace_relatives", len(lanes), lanes, self._tried, self._radius)
        population.select(lanes, range(population.size), evaluated=0)
