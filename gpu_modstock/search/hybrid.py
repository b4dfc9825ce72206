"""The hybrid: a genetic algorithm whose children are improved by simulated annealing.

That is a memetic algorithm, after Moscato, "On evolution, search, optimization, genetic algorithms and martial arts"
(1989). In each generation every walk anneals some more, and offers the population the best stock that it met.

The annealing schedule follows from the job, never from the clock. After a few opening walks, a search is a series of
epochs. Each has one long, hot walk, then some short, cool ones, which cross what the hot ones found. Each epoch is
twice as long as the last, so there is a good answer whenever the search is stopped.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..backends import records, tables, tuning
from ..backends.cuda.geometry import MOST_TRIALS
from ..backends.protocol import Backend, Buffer, Tiler
from ..backends.records import RENEW_ALL_BUT_BEST, RENEW_NONE, Guide, Walks
from ..backends.tables import Screening
from ..backends.tuning import CoolingProfile
from ..base import limits
from ..base.machine import ceil_div, for_all_sizes
from ..model import bits
from ..model.bits import Genes, Indices, Integers, Rows
from ..model.catalogue import Catalogue, catalogue_of, open_catalogue
from ..model.problem import Problem
from ..options.search import Settings
from .job import Checkpoint, Job, suits_blocks
from .protocol import DeviceContext, Population, Work

if TYPE_CHECKING:
    from .starts import StartingStocks


# A unit of the schedule's `move_work`, in those of `Work`. By timing.
_WORK_A_UNIT = 32
# A survivor, its child and its walk.
_ROWS_AN_INDIVIDUAL = 3
# The padding of a plane, and its entries in the lists.
_EXTRA_BYTES_A_PLANE = 320


class Phase(NamedTuple):
    """The plan for the walks of one generation. They live `life` generations, and have had `age` of them."""

    age: int
    life: int
    heats: tuple[float, float]
    """The heats of the hottest and the coolest walk."""
    fresh_share: float
    """The share of the walks that set out from a starting stock. The others are children of the survivors."""
    opens_epoch: bool = False


@dataclass(frozen=True)
class Schedule:
    steps: int
    """The default for `--local-steps`."""
    move_work: int
    radius: int
    """Stocks are relatives if they differ in at most this many modules."""
    short_life: int
    """The generations of a short walk."""
    profile: CoolingProfile

    @property
    def default_generations(self) -> int:
        return self._end_of(self.profile.default_epochs)

    @property
    def default_patience(self) -> int:
        return self._end_of(tuning.PATIENT_EPOCHS)

    def phase(self, generation: int) -> Phase:
        if generation < self._opening_life:
            return self._cool_phase(generation, fresh_share=1)
        age = generation - self._opening_life
        hot_length = 1
        while hot_length < self.profile.longest_hot_walk and age >= self._epoch_life(hot_length):
            age -= self._epoch_life(hot_length)
            hot_length *= 2
        age %= self._epoch_life(hot_length)  # the longest epoch repeats
        hot_life = self.short_life * hot_length
        if age >= hot_life:
            return self._cool_phase(age, self.profile.fresh_share_when_cool)
        return Phase(age, hot_life, self.profile.hot_heats, tuning.FRESH_SHARE_WHEN_HOT, opens_epoch=age == 0)

    @property
    def _opening_life(self) -> int:
        return self.short_life * self.profile.opening_walks

    def _end_of(self, epochs: int) -> int:
        """Return the last generation of so many epochs."""
        return self._opening_life + sum(self._epoch_life(2**epoch) for epoch in range(epochs)) - 1

    def _epoch_life(self, hot_length: int) -> int:
        """Count the generations of an epoch whose hot walk is as long as that many short ones."""
        cool_walks = max(int(hot_length * self.profile.cool_share), tuning.FEWEST_COOL_WALKS)
        return self.short_life * (hot_length + cool_walks)

    def _cool_phase(self, age: int, fresh_share: float) -> Phase:
        return Phase(age % self.short_life, self.short_life, self.profile.cool_heats, fresh_share)


def make_schedule(problem: Problem, catalogue: Catalogue, population: int) -> Schedule:
    free = max(catalogue.free_size, 1)
    screening = tables.plan_screening(problem, free)
    move_work = _move_work(problem, free, len(catalogue.pinned), screening)
    profile = tuning.FOR_BLOCKS if suits_blocks(problem) else tuning.FOR_OTHERS
    walk_steps = _short_walk_steps(problem, free, screening)
    # Cut a short walk into as many generations as keeps each within its work.
    step_work = population * move_work
    short_life = min(ceil_div(walk_steps * step_work, tuning.GENERATION_WORK), tuning.MOST_GENERATIONS_A_SHORT_WALK)
    steps = max(1, min(ceil_div(walk_steps, short_life), tuning.GENERATION_WORK // step_work))
    return Schedule(steps, move_work, max(1, int(free * profile.relative_share)), short_life, profile)


def _move_work(problem: Problem, free: int, pinned: int, screening: Screening) -> int:
    """Estimate the work of one move, in modules x tiles."""
    modules = free + pinned // tuning.PINNED_A_FREE_MODULE + tuning.MOVE_OVERHEAD_MODULES
    tiles = screening.sizes[0] // tables.TILE_PRODUCTS + tuning.MOVE_OVERHEAD_TILES
    if problem.max_operations is None:
        return modules * tiles
    return modules * tiles * tuning.LIMIT_WORK_FACTOR


def _short_walk_steps(problem: Problem, free: int, screening: Screening) -> int:
    steps = min(
        tuning.STEPS_A_MODULE * free,
        tuning.BASE_STEPS_WHEN_LARGE + tuning.STEPS_A_MODULE_WHEN_LARGE * free,
        tuning.STEPS_A_POSSIBLE_MODULE * 2 ** len(problem.components),
    )
    guides_in_last_table = screening.sizes[screening.last_table] // screening.sizes[0]
    return steps * (1 + guides_in_last_table // tuning.GUIDES_A_LONGER_WALK)


class Screen(NamedTuple):
    """The tables on which one generation judges its moves. A search's screens differ only in their guides' products."""

    tiles: Any
    """The tiles of the guide, and then of each later table."""
    guide: Guide
    last_table: int
    """The last table that a move must pass."""


def make_screens(backend: Tiler, job: Job, screening: Screening) -> list[Screen]:
    """Make the tables on which walks judge their moves, on the host and with no starting stocks.

    The tiles and planes serve every size that is screened alike.
    """
    problem = job.problem
    guides = tables.guide_tables(problem, screening)
    later = tables.later_tables(problem, screening)
    pinned_singles = sum(bits.to_numbers(tables.split_pinned(job.catalogue).singles))
    all_tiles = problem.memo.get(
        (Screen, backend.name, screening, job.search_terms.key, pinned_singles),
        lambda: backend.tiles(problem, job.search_terms, guides + later, pinned_singles),
    )
    later_positions = range(len(guides), len(guides) + len(later))
    in_turn = _guide_products(problem, screening)
    guide = guide_of(job, in_turn[0])
    return [
        Screen(all_tiles.only([position, *later_positions]), guide._replace(**products), screening.last_table)
        for position, products in enumerate(in_turn)
    ]


def guide_of(job: Job, products: dict[str, Any]) -> Guide:
    return tables.counting_changes(
        tables.make_guide(job.problem, products, job.catalogue), job.allowed_start, job.settings.max_changes
    )


@for_all_sizes
def _guide_products(problem: Problem, screening: Screening) -> list[dict[str, Any]]:
    return [tables.table_fields(table, len(problem.components)) for table in tables.guide_tables(problem, screening)]


class HybridMethod:
    has_fixed_catalogue = False
    has_mutation_rate = False
    counter = "accepted_moves"
    new_stock_share = 0.5

    def catalogue(self, problem: Problem, keep: Rows, start: Rows, time_limit: float | None) -> Catalogue:
        return open_catalogue(problem, keep)

    def with_defaults(self, settings: Settings, problem: Problem, catalogue: Catalogue) -> Settings:
        if settings.population is None and catalogue.free_size >= tuning.LARGE_STOCK and not suits_blocks(problem):
            settings = replace(settings, population=tuning.POPULATION_WHEN_LARGE)
        schedule = make_schedule(problem, catalogue, settings.population_size)
        # Under a limit few moves are feasible, so a seed improves in rare jumps, and a long lull says little.
        patience = schedule.default_patience if problem.max_operations is None else None
        return settings.with_defaults(schedule.default_generations, patience, schedule.steps)

    def encoded_size(self, job: Job) -> int:
        return 2 * self.walk_words(job)

    def walk_words(self, job: Job) -> int:
        searched_components = min(len(job.problem.components), limits.SEARCHED_COMPONENTS)
        return tables.slot_count(job.catalogue) * bits.word_count(searched_components)

    def bytes_per_seed(self, job: Job) -> int:
        """Estimate a seed's memory.

        It has its rows, and on a GPU each walk's planes of holders, users and moves tried ahead.
        """
        row_bytes = 4 * self.encoded_size(job)
        guide_size = tables.plan_screening(job.problem, job.catalogue.free_size).sizes[0]
        planes = len(job.problem.components) + (2 + MOST_TRIALS) * (
            tables.slot_count(job.catalogue) + tuning.MOST_EDITS
        )
        plane_bytes = planes * (guide_size // 8 + _EXTRA_BYTES_A_PLANE)
        return job.settings.population_size * (_ROWS_AN_INDIVIDUAL * row_bytes + plane_bytes)

    def work_per_seed(self, job: Job) -> Work:
        population = job.settings.population_size
        moves = population * ((job.settings.local_steps or 0) + 1)
        comparisons = population**2 * tables.slot_count(job.catalogue)
        work = (moves * _schedule_of(job).move_work + comparisons) * _WORK_A_UNIT
        return Work(usual=work, with_renewal=work, typical=work)

    def prepare(
        self, backend: Tiler, job: Job, threads: int, screening: Screening | None = None
    ) -> tuple[list[Screen], "StartingStocks"]:
        screening = screening or tables.plan_screening(job.problem, job.catalogue.free_size)
        from .starts import make_starting_stocks  # it loads Numba, which reading a history must not need

        return make_screens(backend, job, screening), make_starting_stocks(job, threads)

    def load(self, backend: Backend, job: Job, prepared: tuple[list[Screen], "StartingStocks"]) -> DeviceContext:
        on_the_host, starting_stocks = prepared
        screens = backend.place(on_the_host)
        stocks = starting_stocks.ranked(backend, screens[0].tiles)
        sets, count, *_ = stocks.shape
        rows = backend.upload(
            tables.without_singles(stocks, tables.split_pinned(job.catalogue).singles).reshape(sets * count, -1)
        )
        starts = {"starting_stocks": rows, "starting_count": count}
        return DeviceContext(backend, [screen._replace(guide=screen.guide._replace(**starts)) for screen in screens])

    def begin(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> "HybridEvolution":
        return HybridEvolution(job, context, seed_count, saved)


def _schedule_of(job: Job) -> Schedule:
    return make_schedule(job.problem, job.catalogue, job.settings.population_size)


class HybridEvolution:
    """A wave of the hybrid's seeds.

    A stock is encoded as its modules' words, in greedy order, less the pinned singles.
    """

    def __init__(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> None:
        self._backend = context.backend
        self._screens: list[Screen] = context.method_tables
        self._schedule = _schedule_of(job)
        self._first_seed = job.settings.first_seed
        self._words = job.problem.words
        self._singles = tables.split_pinned(job.catalogue).singles
        per_seed = job.settings.population_size
        shape = (seed_count, per_seed, tables.slot_count(job.catalogue) * self._words)
        survivors = np.zeros(shape, np.uint64)
        reached = survivors
        if saved is not None:
            survivors = tables.without_singles(saved.catalogue[saved.genes], self._singles).reshape(shape)
            # A walk that the history lacks sets out from a survivor.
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
        seed[records.HEAT_STEP] = (hottest - coolest) // (tuning.HEAT_LADDER - 1)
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
