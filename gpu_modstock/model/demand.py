"""Demand as integers, so that scores are exact and the same on every back end, with its samples and its takt limit.

The takt limit says how many operations an order may take, and how much of the demand must meet that.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.machine import ceil_div
from . import bits
from .bits import Flags, Integers, Reals, Rows

# What rounding may add to a mean. It is doubled by the division by the rounded total, and must stay below 1e-9.
_MEAN_ERROR = 4e-10
_GOLDEN_RATIO_STEP = np.uint64(0x9E3779B97F4A7C15)
# A sample's unit is searched to one part in this many.
_UNIT_PRECISION = 64


class Sample(NamedTuple):
    """A sample of the products. Their weights, times the unit, stand in for the demand."""

    products: Rows
    weights: Integers
    unit: int


def as_integers(demand: NDArray[Any], most_operations: int) -> tuple[Integers, float]:
    """Return the demand as integers, and the factor that it was multiplied by.

    Whole numbers stay as they are. Fractions get the smallest factor that keeps any mean right to 1e-9, because each
    further bit of demand slows the cover.
    """
    demand = np.asarray(demand, np.float64)
    total = float(demand.sum())
    largest_total = limits.TOTAL_DEMAND >> (most_operations // limits.SEARCHED_COMPONENTS).bit_length()
    finest = largest_total / 2 / total
    decimal_scales = [10.0**power for power in range(10)]
    binary_scales = [finest / 2.0**power for power in range(20, 0, -2)]
    for scale in decimal_scales + binary_scales:
        if total * scale <= largest_total:
            rounded = _rounded(demand, scale)
            error = np.abs(rounded - demand * scale).sum() * max(most_operations, 1)
            if error <= _MEAN_ERROR * total * scale:
                return rounded, scale
    return _rounded(demand, finest), finest


def _rounded(demand: Reals, scale: float) -> Integers:
    """Scale and round the demand, so that a product with any demand keeps some."""
    return np.maximum(np.rint(demand * scale), demand > 0).astype(np.int64)


def scattered(numbers: Integers, bound: int) -> Integers:
    """Map each number to one below `bound`, by Fibonacci hashing. Successive numbers spread evenly."""
    top_24_bits = (numbers.astype(np.uint64) * _GOLDEN_RATIO_STEP) >> np.uint64(40)
    return (top_24_bits * 2.0**-24 * bound).astype(np.int64)


def systematic_sample(products: Rows, demand: Integers, size: int, jitter: bool = False, variant: int = 0) -> Sample:
    """Draw at most `size` products by systematic sampling: one order in every `unit`, along the products by number.

    Neighbours are alike, so this is more precise than a random sample of the same size. With `jitter`, the place drawn
    varies from one `unit` to the next: under even demand, a fixed step would always meet the same low components. Each
    `variant` then draws at other places.
    """
    by_number = bits.number_order(products)
    running_demand = np.cumsum(demand[by_number])

    def weights(unit: int) -> Integers:
        offsets = scattered(running_demand // unit + variant, unit) if jitter else unit // 2
        return np.diff((running_demand + offsets) // unit, prepend=0)

    # Bisect for about the finest unit that draws few enough products. Jitter may draw one more.
    too_fine = 0
    unit = ceil_div(int(running_demand[-1]), size - 1 if jitter else size) + 1
    while unit - too_fine > max(1, unit // _UNIT_PRECISION):
        middle = (unit + too_fine) // 2
        if np.count_nonzero(weights(middle)) <= size:
            unit = middle
        else:
            too_fine = middle
    drawn = weights(unit)
    return Sample(products[by_number[drawn > 0]], drawn[drawn > 0], unit)


@dataclass(frozen=True)
class TaktLimit:
    max_operations: int
    on_time: float = 1.0

    def late_weight_allowed(self, total_weight: int) -> int:
        """Return the weight that may be late.

        The share counts as the decimal that the user wrote, so that 99 orders of 100 meet 99%.
        """
        return total_weight - math.ceil(Fraction(repr(self.on_time)) * total_weight)


def choose_late(merit: Reals, weights: Integers, weight_allowed: int) -> Flags:
    """Choose the products to let be late, by falling merit, while their weight is allowed.

    None with zero merit is chosen.
    """
    is_late = np.zeros(len(weights), np.bool_)
    waiting = np.flatnonzero((merit > 0) & (weights > 0))
    waiting = waiting[np.argsort(-merit[waiting], kind="stable")]
    while len(waiting := waiting[weights[waiting] <= weight_allowed]):
        fitting = waiting[np.cumsum(weights[waiting]) <= weight_allowed]
        is_late[fitting] = True
        weight_allowed -= int(weights[fitting].sum())
        waiting = waiting[len(fitting) :]
    return is_late
