"""From stocks to designs, at their true cost."""

import contextlib
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Reals, Rows
from ..model.costs import Design, PricedModule, SiteLoad
from ..model.legality import for_scoring
from .cost_model import CostModel
from .sites import UndecidedError, assign, can_be_listed, room_prices, site_loads


class StockCost:
    """A stock in greedy order, before its modules have sites."""

    def __init__(self, cost_model: CostModel, stock: Rows) -> None:
        self._cost_model = cost_model
        self.stock = stock
        problem = cost_model.problem
        assembly = assemble_greedily(*for_scoring(problem, stock[None]).table, stock)
        self.mean = assembly.feasible_mean(problem.max_operations)
        self._assembled = np.flatnonzero((bits.sizes(stock) > 1) & (self.mean is not None))
        sizes = bits.sizes(stock[self._assembled])
        self._uses = np.array([assembly.weights[assembly.users[at]].sum() for at in self._assembled], np.int64)
        self._loads = self._uses * (sizes - 1)
        self._parts, self._levels = cost_model.quote(sizes, self._uses)
        self._costs = np.sum(list(self._parts.values()), axis=0)

    @cached_property
    def room_prices(self) -> Reals:
        return room_prices(self._costs, self._loads, self._cost_model.capacities)

    @cached_property
    def floor(self) -> float:
        """No design of this stock costs less. Where the design is quick to find, so is this."""
        if self.mean is None:
            return math.inf
        prices = np.zeros(self._costs.shape[1]) if can_be_listed(*self._costs.shape[::-1]) else self.room_prices
        made = (self._costs + np.outer(self._loads, prices)).min(axis=1).sum() - prices @ self._cost_model.capacities
        return self._cost_model.final_assembly(self.mean) + float(made)

    def design(self) -> Design | None:
        """None if the stock is infeasible, or no assignment fits."""
        cost_model = self._cost_model
        if self.mean is None or (found := assign(self._costs, self._loads, cost_model.capacities)) is None:
            return None
        chosen = (np.arange(len(found.sites)), found.sites)
        sites = cost_model.costs.sites
        parts = {"final_assembly": cost_model.final_assembly(self.mean)}
        parts |= {name: math.fsum(part[chosen]) for name, part in self._parts.items()}
        names = cost_model.problem.names(self.stock)
        modules = [
            PricedModule(
                names[self._assembled[at]],
                sites[site].name,
                int(self._uses[at]) * cost_model.per_weight,
                int(self._levels[at, site]),
                int(self._loads[at]) * cost_model.per_weight,
                float(self._costs[at, site]),
            )
            for at, site in enumerate(found.sites.tolist())
        ]
        loads = site_loads(found.sites, self._loads, len(sites)) * cost_model.per_weight
        binding = (self._costs < self._costs[chosen][:, None] * (1 - 1e-12)).any(axis=0)
        used = [
            SiteLoad(site.name, min(load, site.capacity or load), site.capacity, binds and site.capacity is not None)
            for site, load, binds in zip(sites, loads.tolist(), binding.tolist(), strict=True)
        ]
        modules.sort(key=lambda module: -module.uses)
        return Design(math.fsum(parts.values()), parts, self.mean, names, modules, used, found.optimal)


def cheapest_design(cost_model: CostModel, stocks: Iterable[Rows]) -> Design | None:
    best: Design | None = None
    distinct = {stock.tobytes(): stock for stock in stocks}
    for quote in sorted((StockCost(cost_model, stock) for stock in distinct.values()), key=lambda quote: quote.floor):
        cancellation.check()
        if best is not None and quote.floor >= best.total:
            break
        with contextlib.suppress(UndecidedError):
            if (design := quote.design()) and (best is None or design.total < best.total):
                best = design
    return best
