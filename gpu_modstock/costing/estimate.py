"""A stock's cost in compiled code, for the search.

A few modules are given sites by a quick rule. Many can be packed almost as if they could be split, and the rule's
errors would drown what a swap gains, so they pay a price for each site's room instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, pdtri

from ..arithmetic import ceil_div
from ..compiled.decorators import helper, kernel
from ..compiled.vectors import ONE, count_ones, lowest_one
from ..model import bits
from ..model.bits import Integers, Reals, Rows
from .cost_model import CostModel

_TABLED_LEVELS = 2048
_FEW_MODULES = 10


class _Cover(NamedTuple):
    """Bit-sliced products, the most ordered first, so that the high planes of their weights are short."""

    planes: Rows
    weight_planes: Rows
    weight_ends: Integers
    left: Rows
    fits: Rows
    members: Integers


class _Rates(NamedTuple):
    """For each site, and in `general`: orders a weight, then the costs of a module and of holding, and a quantile."""

    operation: Reals
    transport: Reals
    setup: Reals
    lead_share: Reals
    capacities: Integers
    room_prices: Reals
    general: Reals
    level_ends: Reals
    """The largest mean that each stock level serves."""


class Estimator:
    def __init__(self, cost_model: CostModel, size: int) -> None:
        self._cost_model = cost_model
        costs = cost_model.costs
        count = len(cost_model.problem.components)
        products, weights = cost_model.problem.table
        order = np.argsort(-weights, kind="stable")
        products = products[order]
        weights = weights[order]
        planes = np.concatenate([bits.pack(bits.has(products, at)[None]) for at in range(count)])
        powers = range(int(weights[0]).bit_length())
        weight_planes = np.concatenate([bits.pack((weights >> power & 1)[None]) for power in powers])
        ends = np.array([ceil_div(np.count_nonzero(weights >> power), 64) for power in powers], np.int64)
        self._cover = _Cover(planes, weight_planes, ends, planes.copy(), planes[0].copy(), np.zeros(count, np.int64))
        self._rates = _Rates(
            cost_model.operation,
            cost_model.transport,
            cost_model.setup,
            cost_model.lead_share,
            cost_model.capacities,
            np.zeros(len(costs.sites)),
            np.array([cost_model.per_weight, costs.module, costs.holding, ndtri(costs.service_level)]),
            pdtri(np.arange(_TABLED_LEVELS), costs.service_level),
        )
        self._sizes, self._uses, self._sites = (np.zeros(size, np.int64) for _ in range(3))
        self._costs = np.zeros((size, len(costs.sites)))
        self._room = cost_model.capacities.copy()

    def set_room_prices(self, prices: Reals) -> None:
        self._rates.room_prices[:] = prices

    def work(self, stock: Rows) -> int:
        """The words that one estimate reads."""
        words = self._cover.planes.shape[1] + 16
        return 2 * words * (int(bits.sizes(stock).sum()) + len(stock)) + len(stock) * int(self._cover.weight_ends.sum())

    def __call__(self, stock: Rows) -> tuple[float, float]:
        """The load that finds no room, and the cost. Both are infinite if a product cannot be built."""
        if not _count_uses(stock, self._cover, self._sizes, self._uses):
            return np.inf, np.inf
        overload, cost = _place(self._sizes, self._uses, self._rates, self._costs, self._sites, self._room)
        return overload, cost + self._cost_model.final_assembly(
            self._uses.sum() / self._cost_model.problem.total_weight - 1
        )


@kernel
def _count_uses(stock: Rows, cover: _Cover, sizes: Integers, uses: Integers) -> bool:
    left = cover.left
    fits = cover.fits
    members = cover.members
    words = len(cover.fits)
    for component in range(len(left)):
        for word in range(words):
            left[component, word] = cover.planes[component, word]
    for module in range(len(stock)):
        size = 0
        for word in range(stock.shape[1]):
            rest = stock[module, word]
            while rest:
                members[size] = 64 * word + lowest_one(rest)
                size = size + 1
                rest = rest & (rest - ONE)
        for word in range(words):
            fits[word] = ~np.uint64(0)
        for at in range(size):
            plane = left[members[at]]
            for word in range(words):
                fits[word] &= plane[word]
        for at in range(size):
            plane = left[members[at]]
            for word in range(words):
                plane[word] ^= fits[word]
        total = 0
        for power in range(len(cover.weight_ends)):
            found = 0
            for word in range(cover.weight_ends[power]):
                found += count_ones(fits[word] & cover.weight_planes[power, word])
            total += found << power
        sizes[module] = size
        uses[module] = total
    unbuilt = np.uint64(0)
    for component in range(len(left)):
        for word in range(words):
            unbuilt |= left[component, word]
    return not unbuilt


@helper
def _safety_stock(mean: float, rates: _Rates) -> float:
    ends = rates.level_ends
    quantile = rates.general[3]
    if mean > ends[-1]:  # by the Cornish-Fisher expansion
        return max(0.0, quantile * mean**0.5 + (quantile * quantile - 1) / 6)
    short = -1
    enough = len(ends) - 1
    while enough - short > 1:
        middle = (short + enough) >> 1
        short, enough = (short, middle) if mean <= ends[middle] else (middle, enough)
    return max(0.0, enough - mean)


@kernel
def _place(
    sizes: Integers, uses: Integers, rates: _Rates, costs: Reals, sites: Integers, room: Integers
) -> tuple[float, float]:
    """Each module at its cheapest site; then out of sites that are too full, and back where there is room again."""
    count = 0
    total = 0.0
    smooth = 0.0
    overload = 0.0
    for site in range(len(room)):
        room[site] = rates.capacities[site]
    while count < len(sizes) and sizes[count] > 1:
        made = uses[count] * rates.general[0]
        size = sizes[count]
        best = 0
        least = np.inf
        for site in range(len(room)):
            cost = rates.setup[site] + made * ((size - 1) * rates.operation[site] + rates.transport[site])
            costs[count, site] = cost + rates.general[2] * size * _safety_stock(made * rates.lead_share[site], rates)
            with_room = costs[count, site] + uses[count] * (size - 1) * rates.room_prices[site]
            if with_room < least:
                least = with_room
                best = site
        sites[count] = best
        smooth += rates.general[1] + least
        room[best] -= uses[count] * (size - 1)
        count += 1
    while True:
        least = np.inf
        mover = -1
        target = 0
        for module in range(count):
            load = uses[module] * (sizes[module] - 1)
            here = sites[module]
            for site in range(len(room)):
                extra = costs[module, site] - costs[module, here]
                if 0 < load <= room[site] and (room[here] < 0 or extra < 0):
                    relief = min(load, -room[here]) if room[here] < 0 else load
                    if extra < least * relief:
                        least = extra / relief
                        mover = module
                        target = site
        if mover < 0:
            break
        room[sites[mover]] += uses[mover] * (sizes[mover] - 1)
        room[target] -= uses[mover] * (sizes[mover] - 1)
        sites[mover] = target
    for module in range(count):
        total += rates.general[1] + costs[module, sites[module]]
    for site in range(len(room)):
        overload += max(0, -room[site])
        smooth -= rates.room_prices[site] * rates.capacities[site]
    return overload, total if count <= _FEW_MODULES else smooth
