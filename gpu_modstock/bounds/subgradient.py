"""The compiled parts of a subgradient step, on a smoothed form of the bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.decorators import kernel
from ..compiled.vectors import unsigned
from ..model.bits import Indices, Integers

Floats = NDArray[np.float32]


class KnownModules(NamedTuple):
    """A *pair* is a module in a product that holds it, and lists that product's entries for it."""

    first_pair: Integers
    first_entry: Integers
    size: Integers
    entries: Indices
    pair_weight: Floats


@kernel
def smoothed_gains(
    first: int, end: int, known: KnownModules, multipliers: Floats, smoothing: float, gains: Floats, shares: Floats
) -> None:
    """Gains with their corners rounded, and for each pair the share of its product that takes the module."""
    for module in range(first, end):
        gain = 0.0
        at = known.first_entry[module]
        size = known.size[module]
        for pair in range(known.first_pair[module], known.first_pair[module + 1]):
            margin = np.float32(-1)
            for entry in range(at, at + size):
                margin += multipliers[np.uint32(known.entries[unsigned(entry)])]
            at += size
            # The share rises from 0 to 1 over the width of the smoothing, and the gain is its integral.
            share = min(max(float(margin / smoothing) + 0.5, 0.0), 1.0)
            shares[unsigned(pair)] = share
            gain += known.pair_weight[unsigned(pair)] * share * (margin + smoothing * 0.5 * (1 - share))
        gains[module] = gain


@kernel
def add_coverage(first: int, end: int, known: KnownModules, stocked: Floats, shares: Floats, coverage: Floats) -> None:
    """How many times over each entry is covered. One less that is the subgradient."""
    for module in range(first, end):
        if stocked[module] <= 0:
            continue
        at = known.first_entry[module]
        size = known.size[module]
        for pair in range(known.first_pair[module], known.first_pair[module + 1]):
            share = shares[unsigned(pair)]
            if share > 0:
                for entry in range(at, at + size):
                    coverage[np.uint32(known.entries[unsigned(entry)])] += stocked[module] * share
            at += size
