"""How long and how hot the hybrid's walks are. It follows from the job and the generation, never from the clock.

A search is a series of epochs. Each has one long, hot walk, then as long again in short, cool ones, which cross what
the hot ones found. Each epoch is twice as long as the last, so there is a good answer whenever the search is stopped.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ..arithmetic import ceil_div
from ..backends.annealing_tables import FULL_HEAT
from ..backends.tiling import walk_table_sizes
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from .block_sizes import suits_blocks

# In units of `move_work`: about half a second of one core for one generation of one seed.
_GENERATION_WORK = 50_000_000
_MOST_GENERATIONS_A_SHORT_WALK = 16
_COOL = 0.05


class Stage(NamedTuple):
    """The walks of one generation. They live `life` generations, and have had `age` of them."""

    age: int
    life: int
    heat: int
    fresh_eighths: int
    """How many of them set out from a template. The others are children of the survivors."""
    opens_epoch: bool = False


class _Temper(NamedTuple):
    heat: float
    opening_walks: int
    fresh_when_cool: int
    longest: int
    """A hot walk, in short ones."""
    default_epochs: int
    kinship: int
    """Stocks are relatives if they differ in at most one in this many of their free modules."""


# A stock of blocks melts at a lower heat, and gains more from trying other templates than from long walks.
_FOR_BLOCKS = _Temper(heat=0.08, opening_walks=3, fresh_when_cool=2, longest=8, default_epochs=3, kinship=4)
_FOR_OTHERS = _Temper(heat=0.16, opening_walks=1, fresh_when_cool=0, longest=256, default_epochs=5, kinship=8)


@dataclass(frozen=True)
class Schedule:
    steps: int
    """The default for `--local-steps`."""
    move_work: int
    radius: int
    _short: int
    _temper: _Temper

    @property
    def default_generations(self) -> int:
        hot = [2**epoch for epoch in range(self._temper.default_epochs)]
        return self._short * (self._temper.opening_walks + sum(length + max(length, 2) for length in hot)) - 1

    def stage(self, generation: int) -> Stage:
        temper = self._temper
        short = self._short
        cool = round(_COOL * FULL_HEAT)
        if generation < short * temper.opening_walks:
            return Stage(generation % short, short, cool, 8)
        age = generation - short * temper.opening_walks
        length = 1
        while length < temper.longest and age >= (epoch := short * (length + max(length, 2))):
            age = age - epoch
            length = 2 * length
        age %= short * (length + max(length, 2))
        if age < short * length:
            return Stage(age, short * length, round(temper.heat * FULL_HEAT), 4, age == 0)
        return Stage(age % short, short, cool, temper.fresh_when_cool)


def make_schedule(problem: Instance, catalogue: Catalogue, population: int) -> Schedule:
    free = max(catalogue.free_size, 1)
    sizes, depth = walk_table_sizes(problem, free)
    # Passing over the modules costs as much as four tiles of 512 products.
    move_work = (
        (free + len(catalogue.pinned) // 8 + 16) * (sizes[0] // 512 + 4) * (1 if problem.max_operations is None else 2)
    )
    # A tiny problem has few moves to try. On a large table, the moves that reach it use up many steps.
    wanted = min(_short_walk_steps(free), 4 << len(problem.components)) * (1 + sizes[depth] // sizes[0] // 128)
    short = min(-(-wanted * population * move_work // _GENERATION_WORK), _MOST_GENERATIONS_A_SHORT_WALK)
    steps = max(1, min(ceil_div(wanted, short), _GENERATION_WORK // (population * move_work)))
    temper = _FOR_BLOCKS if suits_blocks(problem) else _FOR_OTHERS
    return Schedule(steps, move_work, max(1, free // temper.kinship), short, temper)


def _short_walk_steps(free: int) -> int:
    """A child differs from its parent in few modules, so a large stock needs fewer steps for each."""
    return min(100 * free, 4000 + 20 * free)
