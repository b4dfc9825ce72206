"""The hybrid: a genetic algorithm whose children are improved by simulated annealing.

That is a memetic algorithm, after Moscato, "On evolution, search, optimization, genetic algorithms and martial arts"
(1989). In each generation every walk anneals some more, and offers the population the best stock that it met.
"""

from dataclasses import replace

import numpy as np

from .. import limits
from ..backends import records
from ..backends.annealing_tables import slot_count, split_pinned, without_singles
from ..backends.cuda.geometry import MOST_TRIALS
from ..backends.protocol import Backend, Buffer, Tiler
from ..backends.records import RENEW_ALL_BUT_BEST, RENEW_NONE, Walks
from ..backends.samples import Screening, plan_screening
from ..model import bits
from ..model.bits import Genes, Indices, Integers, Rows
from ..model.catalogue import Catalogue, catalogue_of, open_catalogue
from ..model.instance import Instance
from ..options.search import Settings
from ..tuning.search import TUNING
from .checkpoint import Checkpoint
from .job import Job
from .population import Population
from .protocol import DeviceContext, Work
from .schedule import Schedule, make_schedule
from .screens import Screen, make_screens
from .starts.block_sizes import suits_blocks
from .starts.starting_stocks import StartingStocks, make_starting_stocks

# A unit of the schedule's `move_work`, in those of `Work`. By timing.
_WORK_A_UNIT = 32
# A survivor, its child and its walk.
_ROWS_AN_INDIVIDUAL = 3
# The padding of a plane, and its entries in the lists.
_EXTRA_BYTES_A_PLANE = 320


class HybridMethod:
    has_fixed_catalogue = False
    has_mutation_rate = False
    has_promised_history = False
    new_stock_share = 0.5

    def catalogue(self, problem: Instance, keep: Rows, start: Rows, time_limit: float | None) -> Catalogue:
        return open_catalogue(problem, keep)

    def with_defaults(self, settings: Settings, problem: Instance, catalogue: Catalogue) -> Settings:
        if settings.population is None and catalogue.free_size >= TUNING.large_stock and not suits_blocks(problem):
            settings = replace(settings, population=TUNING.population_when_large)
        schedule = make_schedule(problem, catalogue, settings.population_size)
        # Under a limit few moves are feasible, so a seed improves in rare jumps, and a long lull says little.
        patience = schedule.default_patience if problem.max_operations is None else None
        return settings.with_defaults(schedule.default_generations, patience, schedule.steps)

    def encoded_size(self, job: Job) -> int:
        return 2 * self.walk_words(job)

    def walk_words(self, job: Job) -> int:
        searched_components = min(len(job.problem.components), limits.SEARCHED_COMPONENTS)
        return slot_count(job.catalogue) * bits.word_count(searched_components)

    def bytes_per_seed(self, job: Job) -> int:
        """The rows, and on a GPU each walk's planes: of holders, of users, and for each move that it tries ahead."""
        row_bytes = 4 * self.encoded_size(job)
        guide_size = plan_screening(job.problem, job.catalogue.free_size).sizes[0]
        planes = len(job.problem.components) + (2 + MOST_TRIALS) * (slot_count(job.catalogue) + TUNING.most_edits)
        plane_bytes = planes * (guide_size // 8 + _EXTRA_BYTES_A_PLANE)
        return job.settings.population_size * (_ROWS_AN_INDIVIDUAL * row_bytes + plane_bytes)

    def work_per_seed(self, job: Job) -> Work:
        population = job.settings.population_size
        moves = population * ((job.settings.local_steps or 0) + 1)
        comparisons = population**2 * slot_count(job.catalogue)
        work = (moves * _schedule_of(job).move_work + comparisons) * _WORK_A_UNIT
        return Work(usual=work, with_renewal=work, typical=work)

    def prepare(
        self, backend: Tiler, job: Job, threads: int, screening: Screening | None = None
    ) -> tuple[list[Screen], StartingStocks]:
        screening = screening or plan_screening(job.problem, job.catalogue.free_size)
        return make_screens(backend, job, screening), make_starting_stocks(job, threads)

    def load(self, backend: Backend, job: Job, prepared: tuple[list[Screen], StartingStocks]) -> DeviceContext:
        on_the_host, starting_stocks = prepared
        screens = backend.place(on_the_host)
        stocks = starting_stocks.ranked(backend, screens[0].tiles)
        sets, count, *_ = stocks.shape
        rows = backend.upload(without_singles(stocks, split_pinned(job.catalogue).singles).reshape(sets * count, -1))
        starts = {"starting_stocks": rows, "starting_count": count}
        return DeviceContext(backend, [screen._replace(guide=screen.guide._replace(**starts)) for screen in screens])

    def begin(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> "HybridEvolution":
        return HybridEvolution(job, context, seed_count, saved)


def _schedule_of(job: Job) -> Schedule:
    return make_schedule(job.problem, job.catalogue, job.settings.population_size)


class HybridEvolution:
    """A stock is encoded as its modules' own words, in greedy order, less the pinned singles."""

    def __init__(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> None:
        self._backend = context.backend
        self._screens: list[Screen] = context.method_tables
        self._schedule = _schedule_of(job)
        self._first_seed = job.settings.first_seed
        self._words = job.problem.words
        self._singles = split_pinned(job.catalogue).singles
        per_seed = job.settings.population_size
        shape = (seed_count, per_seed, slot_count(job.catalogue) * self._words)
        survivors = np.zeros(shape, np.uint64)
        reached = survivors
        if saved is not None:
            survivors = without_singles(saved.catalogue[saved.genes], self._singles).reshape(shape)
            # A history of release 1.0.0 has no walks, so they set out from its survivors.
            reached = np.where(saved.walks.any(axis=2, keepdims=True), saved.walks, survivors)
        self.population = Population(context.backend, survivors.view(np.int32), saved)
        self._walks = Walks(
            stocks=context.backend.upload(reached.reshape(seed_count * per_seed, -1)),
            evaluations=context.backend.empty((seed_count * per_seed,), np.int32),
            per_seed=per_seed,
            steps=job.settings.local_steps or 0,
            last_table=self._screens[0].last_table,
        )

    def advance(self, host_seeds: Integers) -> Buffer:
        for seed in host_seeds:
            self._plan_walks(seed)
        seeds = self._backend.upload(host_seeds)
        turns = host_seeds[:, records.GENERATION] % len(self._screens)
        if (turns == turns[0]).all():
            self._anneal(seeds, self._screens[turns[0]])
        else:  # seeds that were resumed may stand at different generations
            for turn in np.unique(turns):
                self._anneal(self._backend.upload(host_seeds[turns == turn]), self._screens[turn])
        self.population.select(seeds, range(self.population.size), evaluated=0)
        return seeds

    def _anneal(self, seeds: Buffer, screen: Screen) -> None:
        """Take these seeds' walks on, and offer each population what its walks found."""
        population = self.population
        population.launch("anneal", len(seeds) * population.size, screen.tiles, screen.guide, seeds, self._walks)
        population.launch("replace_relatives", len(seeds), seeds, self._walks, self._words, self._schedule.radius)

    def _plan_walks(self, seed: Integers) -> None:
        phase = self._schedule.phase(int(seed[records.GENERATION]))
        seed[records.WALK_AGE] = phase.age
        seed[records.WALK_LIFE] = phase.life
        hottest, coolest = (round(heat * records.FULL_HEAT) for heat in phase.heats)
        seed[records.HEAT] = hottest
        seed[records.HEAT_STEP] = (hottest - coolest) // (TUNING.heat_ladder - 1)
        seed[records.FIRST_START] = self._first_start(int(seed[records.SEED_NUMBER]))
        seed[records.CHILDREN] = self.population.size - int(self.population.size * phase.fresh_share)
        if seed[records.RENEWAL] != RENEW_ALL_BUT_BEST:
            return
        if phase.opens_epoch:
            seed[records.CHILDREN] = 1
        else:  # a renewal waits for the next epoch, so that no walk is cut short
            seed[records.RENEWAL] = RENEW_NONE

    def _first_start(self, seed_number: int) -> int:
        guide = self._screens[0].guide
        sets = len(guide.starting_stocks) // guide.starting_count
        return int((seed_number - self._first_seed) % sets * guide.starting_count)

    def walks(self) -> Rows:
        reached = self._backend.download(self._walks.stocks)
        return reached.reshape(-1, self._walks.per_seed, reached.shape[1])

    def as_genes(self, encoded: Indices) -> tuple[Rows, Genes]:
        *stack_shape, encoded_size = encoded.shape
        slots = encoded_size // (2 * self._words)
        modules = np.ascontiguousarray(encoded).view(np.uint64).reshape(*stack_shape, slots, self._words)
        singles = np.broadcast_to(self._singles, (*stack_shape, *self._singles.shape))
        return catalogue_of(np.concatenate([modules, singles], axis=-2))
