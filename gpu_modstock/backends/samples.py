"""The tables that a walk scores its moves on: samples of the demand, and then the whole."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.demand import systematic_sample
from ..model.instance import Instance
from ..model.memo import for_all_sizes
from ..tuning.search import TUNING


@dataclass(frozen=True)
class Table:
    """Products to score."""

    products: Rows
    weights: Integers
    unit: int = 1
    """The demand that a weight of one stands for."""
    margin: int = 0
    """The sampling noise allowed for, in weights."""
    steps: int = 1
    """What a move uses up if it gets as far as this table."""


class Screening(NamedTuple):
    sizes: tuple[int, ...]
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
    return Screening((*samples, whole), len(samples) - 1 if skips_the_whole else len(samples))


def is_always_feasible(problem: Instance) -> bool:
    pinned_singles = int((bits.sizes(problem.pinned_modules) == 1).sum())
    return problem.max_operations is None and pinned_singles == len(problem.components)


@for_all_sizes
def sample_table(problem: Instance, size: int) -> Table:
    """At most `size` products that stand in for the demand; the whole table if that is small enough."""
    return _sample_of(Table(*problem.table), size)


@for_all_sizes
def guide_tables(problem: Instance, screening: Screening) -> list[Table]:
    """The guides that generations take in turn.

    By chance, any one sample makes some good moves look bad. With a single guide, no seed would ever make them.
    """
    guide_size, *later_sizes = screening.sizes
    if not later_sizes:
        return [Table(*problem.table)]
    # Drawing from the next sample is quick, however large the whole table is.
    source = sample_table(problem, later_sizes[0])
    count = TUNING.products_of_all_guides // max(guide_size, TUNING.smallest_guide)
    return [_sample_of(source, guide_size, variant) for variant in range(count)]


def later_tables(problem: Instance, screening: Screening) -> list[Table]:
    """Those that follow the guide, smallest first."""
    guide_size, *later_sizes = screening.sizes
    tables = []
    steps = 1
    for size in later_sizes:
        table = sample_table(problem, size)
        steps += max(1, len(table.products) // guide_size // TUNING.guides_a_step)
        tables.append(replace(table, steps=steps))
    return tables


def _sample_of(table: Table, size: int, variant: int = 0) -> Table:
    if len(table.products) <= size:
        return table
    sample = systematic_sample(table.products, table.weights, size, jitter=True, variant=variant)
    unit = table.unit * sample.unit
    margin = 0 if unit == 1 else int(size**0.5) // TUNING.margin_divisor
    return Table(sample.products, sample.weights, unit, margin)
