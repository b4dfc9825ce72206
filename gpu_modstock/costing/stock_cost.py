"""From stocks to designs, at their true cost."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import cancellation
from ..errors import InputError
from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Integers, Reals, Rows
from ..model.costs import Design, PricedModule, SiteLoad, labelled
from ..model.instance import Module, Stock
from ..model.legality import UncheckedStockError, for_scoring
from ..model.lots import summed
from ..model.picks import picked
from ..notes import note
from .cost_model import NO_LIMIT, CostModel
from .sites import UndecidedError, assign, can_be_listed, room_prices, site_loads

# By more than rounding.
_CLEARLY_CHEAPER = 1 - 1e-12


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
        """No design of this stock costs less. Where the design is quick to find, so is this."""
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
        """None if the stock is infeasible, or no assignment fits."""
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


def cheapest_design(cost_model: CostModel, stocks: Iterable[Rows]) -> Design | None:
    best: Design | None = None
    candidates = []
    for stock in {stock.tobytes(): stock for stock in stocks}.values():
        cancellation.check()
        with contextlib.suppress(UncheckedStockError):  # only a stock that is known to be feasible gets a price
            candidates.append(StockCost(cost_model, stock))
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
