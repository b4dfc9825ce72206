"""The tables that a walk scores its moves on: samples of the demand, and then the whole."""

from dataclasses import dataclass
from typing import NamedTuple

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.demand import systematic_sample
from ..model.instance import Instance
from ..tuning.search import TUNING


@dataclass(frozen=True)
class Table:
    """Products to score. A weight stands for `unit` of demand; `margin` is the noise allowed for, in weights."""

    products: Rows
    weights: Integers
    unit: int = 1
    margin: int = 0


class Screening(NamedTuple):
    sizes: list[int]
    """Of each table, smallest first. The first is the guide, and the last is the whole table."""
    last_table: int
    """The last one that a move must pass."""


def plan_screening(problem: Instance, free_modules: int) -> Screening:
    whole = len(problem.table[0])
    guide = TUNING.smallest_guide
    while guide < min(TUNING.guide_products_a_module * free_modules, TUNING.largest_guide):
        guide *= 2
    samples = []
    if whole > min(TUNING.guide_saving * guide, TUNING.largest_guide):
        samples.append(guide)
    for size in sorted({TUNING.second_sample_factor * guide, TUNING.largest_sample}):
        if whole > TUNING.sample_saving * size:
            samples.append(size)
    # Only the whole table can show that a stock is feasible, unless every stock is.
    skips_the_whole = TUNING.largest_sample in samples and is_always_feasible(problem)
    return Screening([*samples, whole], len(samples) - 1 if skips_the_whole else len(samples))


def is_always_feasible(problem: Instance) -> bool:
    pinned_singles = int((bits.sizes(problem.pinned_modules) == 1).sum())
    return problem.max_operations is None and pinned_singles == len(problem.components)


def sample_table(problem: Instance, size: int) -> Table:
    """At most `size` products that stand in for the demand; the whole table if that is small enough."""
    if len(problem.table[0]) <= size:
        return Table(*problem.table)
    sample = systematic_sample(*problem.table, size, jitter=True)
    margin = 0 if sample.unit == 1 else int(size**0.5) // TUNING.margin_divisor
    return Table(sample.products, sample.weights, sample.unit, margin)
