"""Price stocks at their true cost: what each module would cost at each site, and which site makes it.

The sites are the cheapest assignment that keeps to the capacities.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import pdtr

from ..base import cancellation
from ..base.errors import InputError, ModstockError, import_extra
from ..base.machine import ceil_div
from ..base.notes import note
from ..model import bits
from ..model.bits import Integers, Reals, Rows
from ..model.costs import Costs, Design, PricedModule, SiteLoad, labelled
from ..model.cover import Assembly, UncheckedStockError, for_scoring
from ..model.lots import summed
from ..model.picks import picked
from ..model.problem import Module, Problem, Stock
from ..model.stocks import Labels, change_count
from .bounds.highs import Constraint, Model, solve_model

NO_LIMIT = 2**62

# No service level that a float can hold lies further from the mean.
_WIDEST_DEVIATIONS = 40
_MOST_POINTS = 2**22
# A load that just equals a capacity must fit, whatever dividing by the weight has lost.
_ROUNDING_ALLOWANCE = 1 + 1e-13

# Assignments that are quicker to list than to hand to the solver.
_MOST_LISTED = 2**18

# A limit on nodes, unlike one on time, gives the same answer on every machine.
_SOLVER = {"mip_max_nodes": 300, "mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}
_NO_HURRY_SECONDS = 1e6
# The solver's tolerances are absolute, so loads and costs are scaled to about this.
_ROW_SCALE = 1e6
# They may still let a load through that is just too large. A second try has this share less capacity.
_CAPACITY_MARGIN = 1e-7

# By more than rounding.
_CLEARLY_CHEAPER = 1 - 1e-12


def stock_levels(means: Reals, service_level: float) -> Reals:
    """Return the least whole S with P(Poisson(mean) <= S) >= service_level for each mean, by bisection."""
    reach = _WIDEST_DEVIATIONS * (np.sqrt(means) + 1)
    short = np.floor(np.maximum(means - reach, -1))
    enough = np.ceil(means + reach)
    for _ in range(int(np.log2(2 * reach.max(initial=1) + 2)) + 1):
        middle = np.ceil((short + enough) / 2)
        meets = pdtr(middle, means) >= service_level
        short = np.where(meets, short, middle)
        enough = np.where(meets, middle, enough)
    return np.asarray(enough)


def compound_stock_level(rates: dict[int, float], service_level: float) -> float:
    """Return the least whole S with P(demand <= S) >= service_level, if orders for each multiple arrive at its rate.

    The demand is then compound Poisson, and a Fourier transform gives its distribution. Where that would need too many
    points, the multiples are rounded up to a coarser step, which errs on the safe side.
    """
    multiples, means = np.array(list(rates), np.int64), np.array(list(rates.values()))
    # By Bernstein's inequality, the demand is this far from its mean with a chance below 1e-16.
    reach = 9 * math.sqrt(means @ multiples.astype(np.float64) ** 2) + 25 * int(multiples.max())
    step = int(np.gcd.reduce(multiples))
    step *= math.ceil(2 * reach / step / _MOST_POINTS)
    multiples = ceil_div(multiples, step)
    # The transform wraps around, so only the stretch about the mean need fit in it.
    count = 2 ** math.ceil(math.log2(2 * reach / step + 2))
    lowest = max(int(means @ multiples) - count // 2, 0)
    spectrum = np.exp(np.fft.rfft(np.bincount(multiples % count, means, count)) - means.sum())
    chances = np.roll(np.fft.irfft(spectrum, count), -(lowest % count))
    return float((lowest + int(np.argmax(np.cumsum(chances) >= min(service_level, 1 - 1e-12)))) * step)


class CostModel:
    """The costs, applied to one problem.

    Uses and loads are kept in its integer weights, so that a capacity is met exactly.
    """

    def __init__(
        self,
        problem: Problem,
        costs: Costs,
        today: Rows | None = None,
        most_changes: int | None = None,
        labels: Labels | None = None,
    ) -> None:
        self.today = problem.no_modules if today is None else today
        self.most_changes = most_changes
        self.labels = labels or Labels()
        costs.check(problem, has_a_start=len(self.today) > 0)
        self.problem = problem
        self.costs = costs
        self.orders = costs.orders or problem.as_demand(problem.total_weight)
        self.per_weight = self.orders / problem.total_weight
        self.operation = np.array([site.operation for site in costs.sites], np.float64)
        self.transport = np.array([site.transport for site in costs.sites], np.float64)
        self.setup = np.array([site.setup for site in costs.sites], np.float64)
        self.lead_share = np.array([site.lead_days for site in costs.sites], np.float64) / (costs.days or 1)

    @cached_property
    def capacities(self) -> Integers:
        limits = [np.inf if site.capacity is None else site.capacity / self.per_weight for site in self.costs.sites]
        return np.array([int(min(limit * _ROUNDING_ALLOWANCE, NO_LIMIT)) for limit in limits], np.int64)

    def final_assembly(self, mean_operations: float) -> float:
        return self.orders * mean_operations * self.costs.operation

    def changeover(self, stock: Rows) -> float:
        """Return the cost of changing from today's stock to this one. It is infinite past the cap."""
        changes = change_count(stock, self.today)
        return (
            np.inf if self.most_changes is not None and changes > self.most_changes else changes * self.costs.changeover
        )

    def tabled(self, weights: Integers) -> tuple[Reals, Reals]:
        """Return two tables of weights x sites. A module's cost is the first, plus the second for each component."""
        of_none, of_one = (sum(self.module_costs(np.full(len(weights), size), weights)[0].values()) for size in (0, 1))
        return np.asarray(of_none), np.asarray(of_one - of_none)

    def module_costs(
        self, sizes: Integers, weights: Integers, takings: Sequence[dict[int, int]] = ()
    ) -> tuple[dict[str, Reals], Reals]:
        """Return each part of the cost, and the stock level, as arrays of modules x sites.

        The weights count every module taken. `takings` has for each module the weight of the orders for each multiple.
        """
        uses = weights[:, None] * self.per_weight
        size = sizes[:, None]
        in_lead_time = uses * self.lead_share
        levels = stock_levels(in_lead_time, self.costs.service_level)
        for (module, taken), (site, share) in itertools.product(enumerate(takings), enumerate(self.lead_share)):
            if share and max(taken, default=1) > 1:
                rates = {multiple: weight * self.per_weight * share for multiple, weight in taken.items()}
                levels[module, site] = compound_stock_level(rates, self.costs.service_level)
        parts = {
            "pre_assembly": uses * (size - 1) * self.operation,
            "transport": uses * self.transport,
            "modules": np.full_like(levels, self.costs.module),
            "setup": np.broadcast_to(self.setup, levels.shape),
            "holding": self.costs.holding * size * np.maximum(0, levels - in_lead_time),
        }
        return parts, levels


class Assignment(NamedTuple):
    sites: Integers
    optimal: bool


def site_loads(sites: Integers, loads: Integers, count: int) -> Integers:
    return np.asarray(loads @ (sites[:, None] == np.arange(count)), np.int64)


def require_solver() -> None:
    import_extra("highspy", "bound", "Fitting modules to the sites' capacities")


def room_prices(costs: Reals, loads: Integers, capacities: Integers) -> Reals:
    """Return the shadow price of each site's capacity, as if modules could be split. All are zero if none fit."""
    from scipy import optimize  # it takes a quarter of a second to load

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
    """Find the cheapest assignment of modules to sites, or None if nothing fits. `costs` is modules x sites."""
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
    """List every assignment that fits, one module at a time, and return the cheapest.

    Each is coded as a number with a digit for each module.
    """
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
    """Assign modules to two sites by listing each half's assignments, and pairing them up.

    HiGHS cannot decide sites that are exactly full, and this can. It is after Horowitz and Sahni (1974).
    """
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
    extra = (costs - costs.min(axis=1, keepdims=True)).ravel()
    limited = np.flatnonzero(capacities < NO_LIMIT)
    units = np.maximum(1, np.maximum(capacities[limited], loads.max()) / _ROW_SCALE)
    one_site_each = Constraint(sparse.kron(sparse.identity(len(loads)), np.ones((1, len(capacities)))), 1, 1)
    loading = sparse.kron(loads[None], np.identity(len(capacities))[limited] / units[:, None])
    for margin in (0, _CAPACITY_MARGIN):
        within_capacity = Constraint(loading, -np.inf, capacities[limited] * (1 - margin) / units)
        model = Model.of(
            extra * (_ROW_SCALE / (extra.max() or 1)), np.zeros(costs.size), [one_site_each, within_capacity]
        )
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


class StockCost:
    """A stock in greedy order, before its modules have sites. Its `idle` modules are paid for, and never used."""

    def __init__(self, cost_model: CostModel, stock: Rows, idle: Sequence[Module] = ()) -> None:
        self._idle = list(idle)
        self._cost_model = cost_model
        self.stock = stock
        problem = cost_model.problem
        assembly = picked(for_scoring(problem, stock[None]), stock)
        self._changeover = float(cost_model.changeover(stock))
        self.mean = assembly.feasible_mean(problem.limit) if math.isfinite(self._changeover) else None
        all_sizes = np.array([*bits.sizes(assembly.stock), *map(len, idle)], np.int64)
        self._assembled = np.flatnonzero((all_sizes > 1) & (self.mean is not None))
        sizes = all_sizes[self._assembled]
        takings = [_takings(assembly, module) for module in self._assembled.tolist()]
        uses = [sum(multiple * weight for multiple, weight in each.items()) for each in takings]
        if sum(uses) * int(sizes.max(initial=1)) >= NO_LIMIT:
            raise InputError(f"The quantities of {problem.name} are too large to price. Give them in larger units.")
        self._uses = np.array(uses, np.int64)
        self._loads = self._uses * (sizes - 1)
        self._parts, self._levels = cost_model.module_costs(sizes, self._uses, takings)
        self._costs = np.sum(list(self._parts.values()), axis=0)

    @cached_property
    def room_prices(self) -> Reals:
        return room_prices(self._costs, self._loads, self._cost_model.capacities)

    @cached_property
    def floor(self) -> float:
        """A cost below which this stock has no design. Where the design is quick to find, so is this."""
        if self.mean is None:
            return math.inf
        module_count, site_count = self._costs.shape
        prices = np.zeros(site_count) if can_be_listed(site_count, module_count) else self.room_prices
        with_room = (self._costs + np.outer(self._loads, prices)).min(axis=1).sum()
        without_sites = self._cost_model.final_assembly(self.mean) + self._changeover
        return without_sites + float(with_room - prices @ self._cost_model.capacities)

    @cached_property
    def promise(self) -> float:
        """What it costs, where that is quick to find, and otherwise its floor."""
        module_count, site_count = self._costs.shape
        if not can_be_listed(site_count, module_count):
            return self.floor
        design = self.design()
        return design.total if design else math.inf

    def least_used_assemblies(self) -> Rows:
        return self.stock[self._assembled[np.argsort(self._uses, kind="stable")]]

    def design(self) -> Design | None:
        """The stock's design, or None if the stock is infeasible or no assignment fits."""
        if self.mean is None:
            return None
        self._cost_model.problem.allowed.check_answer(self.stock)
        found = assign(self._costs, self._loads, self._cost_model.capacities)
        if found is None:
            return None
        chosen = (np.arange(len(found.sites)), found.sites)
        parts = {"final_assembly": self._cost_model.final_assembly(self.mean)}
        parts |= {name: math.fsum(part[chosen]) for name, part in self._parts.items()}
        parts["changeover"] = self._changeover
        stock = self._cost_model.problem.stock_names(self.stock) + self._idle
        modules = [self._priced_module(stock, module, site) for module, site in enumerate(found.sites.tolist())]
        modules.sort(key=lambda module: -module.uses)
        sites = self._site_loads(found.sites)
        design = Design(math.fsum(parts.values()), parts, self.mean, stock, modules, sites, found.optimal)
        design = replace(design, contents=self._cost_model.problem.contents(stock))
        return labelled(design, self._cost_model.labels, self._cost_model.problem.groups)

    def _priced_module(self, stock: Stock, module: int, site: int) -> PricedModule:
        return PricedModule(
            components=stock[self._assembled[module]],
            site=self._cost_model.costs.sites[site].name,
            uses=int(self._uses[module]) * self._cost_model.per_weight,
            level=int(self._levels[module, site]),
            load=int(self._loads[module]) * self._cost_model.per_weight,
            cost=float(self._costs[module, site]),
        )

    def _site_loads(self, chosen_sites: Integers) -> list[SiteLoad]:
        sites = self._cost_model.costs.sites
        loads = site_loads(chosen_sites, self._loads, len(sites)) * self._cost_model.per_weight
        paid = self._costs[np.arange(len(chosen_sites)), chosen_sites]
        would_be_cheaper = (self._costs < paid[:, None] * _CLEARLY_CHEAPER).any(axis=0)
        return [
            SiteLoad(site.name, min(load, site.capacity or load), site.capacity, binds and site.capacity is not None)
            for site, load, binds in zip(sites, loads.tolist(), would_be_cheaper.tolist(), strict=True)
        ]


def _takings(assembly: Assembly, module: int) -> dict[int, int]:
    """Return the weight of the orders that take each multiple of an assembly. One past the stock's end is idle."""
    if module >= len(assembly.users):
        return {}
    weights = assembly.weights[assembly.users[module]]
    if assembly.multiples is None:
        return {1: int(weights.sum())}
    multiples, places = np.unique(assembly.multiples[module].astype(np.int64), return_inverse=True)
    return dict(zip(multiples.tolist(), summed(places, weights, len(multiples)).tolist(), strict=True))


def cheapest_design(cost_model: CostModel, stocks: Iterable[Rows], idle: Sequence[Module] = ()) -> Design | None:
    best: Design | None = None
    candidates = []
    for stock in {stock.tobytes(): stock for stock in stocks}.values():
        cancellation.check()
        with contextlib.suppress(UncheckedStockError):  # only a stock that is known to be feasible gets a price
            candidates.append(StockCost(cost_model, stock, idle))
    for priced in sorted(candidates, key=lambda priced: (priced.floor, len(priced.stock))):
        cancellation.check()
        if priced.floor >= (best.total if best else math.inf):
            break
        try:
            design = priced.design()
        except UndecidedError:
            note(
                f"A stock of {len(cost_model.problem.shown(priced.stock))} modules was passed over: HiGHS could not "
                "fit it to the sites."
            )
            continue
        if design and (best is None or design.total < best.total):
            best = design
    return best


def with_fewer_assemblies(cost_model: CostModel, stocks: list[Rows], keep: Rows) -> list[Rows]:
    """Return the stocks, and under a cap on changes also the best of them less the assemblies that do not pay.

    A cap limits what is added, and retiring is free, so there the size is only the most that may be stocked.
    """
    if cost_model.most_changes is None:
        return stocks
    priced = sorted((StockCost(cost_model, stock) for stock in stocks), key=lambda each: each.promise)
    starts = [*priced[:1], StockCost(cost_model, bits.in_greedy_order(np.concatenate([cost_model.today, keep])))]
    largest = max(map(len, stocks), default=0)
    pruned = (_pruned(cost_model, start, keep) for start in starts if start.mean is not None)
    return stocks + [stock for stock in pruned if len(stock) <= largest]


def _pruned(cost_model: CostModel, priced: StockCost, keep: Rows) -> Rows:
    """Drop assemblies one at a time, the least used first, for as long as that costs no more."""
    size = 0
    while size != len(priced.stock):
        size = len(priced.stock)
        for module in priced.least_used_assemblies():
            cancellation.check()
            if not bits.among(module[None], keep).any():
                smaller = StockCost(cost_model, priced.stock[(priced.stock != module).any(axis=1)])
                priced = smaller if smaller.mean is not None and smaller.promise <= priced.promise else priced
    return priced.stock
