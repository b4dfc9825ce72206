"""Demand as integers, so that costs are exact and the same on every back end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from . import bits
from .bits import Integers, Rows

_MEAN_ERROR = 4e-10


def as_integers(demand: NDArray[Any], most_operations: int) -> tuple[Integers, float]:
    """Integer demand and the factor that it was multiplied by.

    Whole numbers stay as they are. Fractions get the smallest factor that keeps any mean right to 1e-9,
    because each further bit of demand slows the cover.
    """
    demand = np.asarray(demand, np.float64)
    total = float(demand.sum())
    most = limits.TOTAL_DEMAND >> (most_operations // limits.SEARCHED_COMPONENTS).bit_length()
    finest = most / 2 / total
    scales = [10.0**power for power in range(10)] + [finest / 2.0**power for power in range(20, 0, -2)]
    for scale in scales:
        if total * scale <= most:
            rounded = _rounded(demand, scale)
            if np.abs(rounded - demand * scale).sum() * max(most_operations, 1) <= _MEAN_ERROR * total * scale:
                return rounded, scale
    return _rounded(demand, finest), finest


def _rounded(demand: NDArray[np.float64], scale: float) -> Integers:
    return np.maximum(np.rint(demand * scale), demand > 0).astype(np.int64)


def scattered(numbers: Integers, bound: int) -> Integers:
    """For each number, one below `bound`. Successive ones spread evenly, by steps of the golden ratio."""
    fractions = (numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) * 2.0**-24
    return (fractions * bound).astype(np.int64)


def systematic_sample(products: Rows, demand: Integers, size: int, jitter: bool = False) -> tuple[Rows, Integers, int]:
    """At most `size` products whose weights, times the unit returned, stand in for the demand.

    One order in every `unit` is drawn along the products in number order. Neighbours are alike,
    so this is more precise than a random sample of the same size. With `jitter`, the place drawn varies from one
    `unit` to the next: under even demand, a fixed step would always meet the same low components.
    """
    order = bits.number_order(products)
    running = np.cumsum(demand[order])

    def weights(unit: int) -> Integers:
        offsets = scattered(running // unit, unit) if jitter else unit // 2
        return np.diff((running + offsets) // unit, prepend=0)

    too_fine = 0
    unit = -(-int(running[-1]) // (size - jitter)) + 1
    while unit - too_fine > max(1, unit // 64):
        middle = (unit + too_fine) // 2
        if np.count_nonzero(weights(middle)) <= size:
            unit = middle
        else:
            too_fine = middle
    drawn = weights(unit)
    return products[order[drawn > 0]], drawn[drawn > 0], unit
