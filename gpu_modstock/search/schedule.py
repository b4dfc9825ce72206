"""The annealing schedule: how long and how hot the walks are. It follows from the job, never from the clock.

After a few opening walks, a search is a series of epochs. Each has one long, hot walk, then some short,
cool ones, which cross what the hot ones found. Each epoch is twice as long as the last, so there is a good answer
whenever the search is stopped.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ..arithmetic import ceil_div
from ..backends.samples import Screening, plan_screening
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from ..tuning.search import TUNING, CoolingProfile
from .starts.block_sizes import suits_blocks

_TILE_PRODUCTS = 512


class Phase(NamedTuple):
    """The walks of one generation. They live `life` generations, and have had `age` of them."""

    age: int
    life: int
    heats: tuple[float, float]
    """Of the hottest and the coolest."""
    fresh_share: float
    """How many of them set out from a starting stock. The others are children of the survivors."""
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
        return self._end_of(TUNING.patient_epochs)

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
        return Phase(age, hot_life, self.profile.hot_heats, TUNING.fresh_share_when_hot, opens_epoch=age == 0)

    @property
    def _opening_life(self) -> int:
        return self.short_life * self.profile.opening_walks

    def _end_of(self, epochs: int) -> int:
        """The last generation of so many."""
        return self._opening_life + sum(self._epoch_life(2**epoch) for epoch in range(epochs)) - 1

    def _epoch_life(self, hot_length: int) -> int:
        """In generations, for a hot walk as long as that many short ones."""
        cool_walks = max(int(hot_length * self.profile.cool_share), TUNING.fewest_cool_walks)
        return self.short_life * (hot_length + cool_walks)

    def _cool_phase(self, age: int, fresh_share: float) -> Phase:
        return Phase(age % self.short_life, self.short_life, self.profile.cool_heats, fresh_share)


def make_schedule(problem: Instance, catalogue: Catalogue, population: int) -> Schedule:
    free = max(catalogue.free_size, 1)
    screening = plan_screening(problem, free)
    move_work = _move_work(problem, free, len(catalogue.pinned), screening)
    walk_steps = _short_walk_steps(problem, free, screening)
    # Cut a short walk into as many generations as keeps each within its work.
    step_work = population * move_work
    short_life = min(ceil_div(walk_steps * step_work, TUNING.generation_work), TUNING.most_generations_a_short_walk)
    steps = max(1, min(ceil_div(walk_steps, short_life), TUNING.generation_work // step_work))
    profile = TUNING.for_blocks if suits_blocks(problem) else TUNING.for_others
    return Schedule(steps, move_work, max(1, int(free * profile.relative_share)), short_life, profile)


def _move_work(problem: Instance, free: int, pinned: int, screening: Screening) -> int:
    """In modules x tiles."""
    modules = free + pinned // TUNING.pinned_a_free_module + TUNING.move_overhead_modules
    tiles = screening.sizes[0] // _TILE_PRODUCTS + TUNING.move_overhead_tiles
    if problem.max_operations is None:
        return modules * tiles
    return modules * tiles * TUNING.limit_work_factor


def _short_walk_steps(problem: Instance, free: int, screening: Screening) -> int:
    steps = min(
        TUNING.steps_a_module * free,
        TUNING.base_steps_when_large + TUNING.steps_a_module_when_large * free,
        TUNING.steps_a_possible_module * 2 ** len(problem.components),
    )
    guides_in_last_table = screening.sizes[screening.last_table] // screening.sizes[0]
    return steps * (1 + guides_in_last_table // TUNING.guides_a_longer_walk)
