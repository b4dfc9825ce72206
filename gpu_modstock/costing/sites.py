"""Which site makes each module: the cheapest assignment that keeps to the capacities."""

from typing import NamedTuple

import numpy as np

from .. import cancellation
from ..arithmetic import ceil_div
from ..bounds.highs import Coefficients, Model, RowBuilder, solve_model
from ..errors import ModstockError, import_extra
from ..model.bits import Integers, Reals
from .cost_model import NO_LIMIT

# Assignments that are quicker to list than to hand to the solver.
_MOST_LISTED = 2**18

# A limit on nodes, unlike one on time, gives the same answer on every machine.
_SOLVER = {"mip_max_nodes": 300, "mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}
_NO_HURRY_SECONDS = 1e6
# The solver's tolerances are absolute, so loads and costs are scaled to about this.
_ROW_SCALE = 1e6
# They may still let a load through that is just too large. A second try has this share less capacity.
_CAPACITY_MARGIN = 1e-7


class Assignment(NamedTuple):
    sites: Integers
    optimal: bool


def site_loads(sites: Integers, loads: Integers, count: int) -> Integers:
    return np.asarray(loads @ (sites[:, None] == np.arange(count)), np.int64)


def require_solver() -> None:
    import_extra("highspy", "bound", "Fitting modules to the sites' capacities")


def room_prices(costs: Reals, loads: Integers, capacities: Integers) -> Reals:
    """Shadow prices: what a unit of each site's capacity is worth, if modules could be split. Zero if none fit."""
    from scipy import optimize, sparse

    prices = np.zeros(len(capacities))
    limited = np.flatnonzero(capacities < loads.sum())
    if not len(limited):
        return prices
    unit = float(loads.max())
    each_site = sparse.identity(len(capacities), format="csr")
    relaxed = optimize.linprog(
        costs.ravel(),
        sparse.kron(loads[None] / unit, each_site[limited]),
        capacities[limited] / unit,
        sparse.kron(sparse.identity(len(loads)), np.ones((1, len(capacities)))),
        np.ones(len(loads)),
    )
    if relaxed.success:
        prices[limited] = np.maximum(-relaxed.ineqlin.marginals / unit, 0)
    return prices


def can_be_listed(site_count: int, module_count: int) -> bool:
    return bool(site_count**module_count <= _MOST_LISTED)


def assign(costs: Reals, loads: Integers, capacities: Integers) -> Assignment | None:
    """`costs` is modules x sites. None if nothing fits."""
    cheapest = costs.argmin(axis=1)
    if (site_loads(cheapest, loads, len(capacities)) <= capacities).all():
        return Assignment(cheapest, optimal=True)
    if int(loads.sum()) > sum(capacities.tolist()) or loads.max() > capacities.max():
        return None
    if can_be_listed(len(capacities), len(loads)):
        return _by_listing(costs, loads, capacities)
    try:
        return _by_solver(costs, loads, capacities)
    except UndecidedError:
        if not can_be_listed(len(capacities), ceil_div(len(loads), 2)) or len(capacities) > 2:
            raise
        return _by_meeting_in_the_middle(costs, loads, capacities)


def _by_listing(costs: Reals, loads: Integers, capacities: Integers) -> Assignment | None:
    """Every assignment that fits, one module at a time. Each is coded as a number with a digit for each module."""
    count = len(capacities)
    room = capacities[None]
    totals = np.zeros(1)
    codes = np.zeros(1, np.int64)
    for own, load in zip(costs, loads, strict=True):
        before, site = np.nonzero(room >= load)
        room = room[before]
        totals = totals[before] + own[site]
        codes = codes[before] * count + site
        room[np.arange(len(site)), site] -= load
    if not len(totals):
        return None
    place_values = count ** np.arange(len(loads))[::-1]
    return Assignment((codes[totals.argmin()] // place_values) % count, optimal=True)


def _by_meeting_in_the_middle(costs: Reals, loads: Integers, capacities: Integers) -> Assignment | None:
    """For two sites, in whole numbers: list each half's assignments, and pair them up (Horowitz and Sahni, 1974)."""
    halves = np.array_split(np.arange(len(loads)), 2)
    choices = [(np.arange(2 ** len(half))[:, None] >> np.arange(len(half))) & 1 for half in halves]
    second_loads = [chosen @ loads[half] for chosen, half in zip(choices, halves, strict=True)]
    totals = [costs[half, chosen].sum(axis=1) for chosen, half in zip(choices, halves, strict=True)]
    by_load = np.argsort(second_loads[1], kind="stable")
    rising = second_loads[1][by_load]
    starts = np.searchsorted(rising, int(loads.sum()) - capacities[0] - second_loads[0])
    ends = np.searchsorted(rising, capacities[1] - second_loads[0], side="right")
    pairs = []
    for first in np.flatnonzero(starts < ends).tolist():
        fitting = by_load[starts[first] : ends[first]]
        second = fitting[totals[1][fitting].argmin()]
        pairs.append((totals[0][first] + totals[1][second], first, second))
    if not pairs:
        return None
    _, first, second = min(pairs)
    return Assignment(np.concatenate([choices[0][first], choices[1][second]]), optimal=True)


def _by_solver(costs: Reals, loads: Integers, capacities: Integers) -> Assignment | None:
    require_solver()
    columns = np.arange(costs.size)
    module, site = np.divmod(columns, len(capacities))
    extra = (costs - costs.min(axis=1, keepdims=True)).ravel()
    for margin in (0, _CAPACITY_MARGIN):
        rows = RowBuilder()
        rows.add(len(loads), 1, 1, Coefficients(module, columns, 1))
        for limited in np.flatnonzero(capacities < NO_LIMIT):
            own = columns[site == limited]
            unit = max(1, max(capacities[limited], loads.max()) / _ROW_SCALE)
            rows.add(
                1,
                -np.inf,
                capacities[limited] * (1 - margin) / unit,
                Coefficients(np.zeros_like(own), own, loads / unit),
            )
        model = Model(extra * (_ROW_SCALE / (extra.max() or 1)), np.zeros(costs.size), *rows.arrays())
        solution = solve_model(model, None, _NO_HURRY_SECONDS, 1, **_SOLVER)
        cancellation.check()
        if solution.infeasible and not margin:  # with less capacity, that proves nothing
            return None
        if solution.chosen is not None:
            sites = solution.chosen.reshape(costs.shape).argmax(axis=1)
            if (site_loads(sites, loads, len(capacities)) <= capacities).all():
                return Assignment(sites, solution.optimal and not margin)
    raise UndecidedError(
        "HiGHS could neither fit the modules to the sites nor show that they do not fit. Raise a capacity a little."
    )


class UndecidedError(ModstockError):
    """The capacities are so tight that the solver gave up."""
