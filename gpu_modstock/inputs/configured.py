"""Synthetic orders for a configured product, such as a car: wide and dense, with trims, packs and choices.

Half the components are in packs, which a trim includes, offers or lacks as a whole. Three in ten are the values of
choices, of which an order has one each. The rest are single options.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Flags

Uniform = Callable[..., NDArray[np.float64]]

# A seed's problem is promised to stay the same, so these numbers may not change.
_LARGEST_PACK = 8
_LARGEST_CHOICE = 5
_MISSING_FROM_A_PACK = 0.02
# A trim lacks a pack if a uniform draw is below the first, and includes it if it is above the second.
_LACKS_BELOW = 0.3
_INCLUDES_ABOVE = 0.65


class TrimRange:
    """The trims on sale. `uniform` returns random numbers in the shape that it is given."""

    def __init__(self, uniform: Uniform, components: int, trims: int) -> None:
        shuffled = np.argsort(uniform(components), kind="stable")
        packed, chosen, self._options = np.split(shuffled, [components // 2, components * 8 // 10])
        self._packs = _random_runs(uniform, packed, _LARGEST_PACK)
        self._choices = _random_runs(uniform, chosen, _LARGEST_CHOICE)
        self._uniform = uniform
        self._components = components
        offer = uniform(trims, len(self._packs))
        self._pack_rates = np.select([offer < _LACKS_BELOW, offer > _INCLUDES_ABOVE], [0, 1], uniform(*offer.shape))
        leaning = uniform(trims, components)
        self._leaning = leaning * leaning * leaning

    def draw(self, trim: NDArray[np.int64]) -> Flags:
        """One order of each of these trims."""
        orders = np.zeros((len(trim), self._components), np.bool_)
        for number, pack in enumerate(self._packs):
            taken = self._uniform(len(trim)) < self._pack_rates[trim, number]
            orders[:, pack] = taken[:, None]
            orders[:, pack[0]] &= self._uniform(len(trim)) >= _MISSING_FROM_A_PACK
        for values in self._choices:
            running = np.cumsum(self._leaning[:, values], axis=1)[trim]
            value = (running < self._uniform(len(trim), 1) * running[:, -1:]).sum(axis=1)
            orders[np.arange(len(trim)), values[value]] = True
        orders[:, self._options] = self._uniform(len(trim), len(self._options)) < self._leaning[:, self._options][trim]
        return orders


def _random_runs(uniform: Uniform, members: NDArray[np.int64], largest: int) -> list[NDArray[np.int64]]:
    """The members cut into runs of 2 to `largest`. The last may be shorter."""
    ends = np.cumsum(2 + (uniform(len(members)) * (largest - 1)).astype(np.int64))
    return [run for run in np.split(members, ends) if len(run)]
