"""The costs, applied to one problem: what each module would cost at each site."""

from functools import cached_property

import numpy as np
from scipy.special import pdtr

from ..model.bits import Integers, Reals, Rows
from ..model.changes import change_count
from ..model.costs import Costs
from ..model.instance import Instance
from ..model.labels import Labels

NO_LIMIT = 2**62

# No service level that a float can hold lies further from the mean.
_WIDEST_DEVIATIONS = 40
# A load that just equals a capacity must fit, whatever dividing by the weight has lost.
_ROUNDING_ALLOWANCE = 1 + 1e-13


def stock_levels(means: Reals, service_level: float) -> Reals:
    """The least whole S with P(Poisson(mean) <= S) >= service_level, by bisection."""
    reach = _WIDEST_DEVIATIONS * (np.sqrt(means) + 1)
    short = np.floor(np.maximum(means - reach, -1))
    enough = np.ceil(means + reach)
    for _ in range(int(np.log2(2 * reach.max(initial=1) + 2)) + 1):
        middle = np.ceil((short + enough) / 2)
        meets = pdtr(middle, means) >= service_level
        short = np.where(meets, short, middle)
        enough = np.where(meets, middle, enough)
    return np.asarray(enough)


class CostModel:
    """Uses and loads are kept in the problem's integer weights, so that a capacity is met exactly."""

    def __init__(
        self,
        problem: Instance,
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
        """Infinite past the cap."""
        changes = change_count(stock, self.today)
        return (
            np.inf if self.most_changes is not None and changes > self.most_changes else changes * self.costs.changeover
        )

    def tabled(self, weights: Integers) -> tuple[Reals, Reals]:
        """Weights x sites: a module's cost is the first, plus the second for each component. It is linear in those."""
        of_none, of_one = (sum(self.module_costs(np.full(len(weights), size), weights)[0].values()) for size in (0, 1))
        return np.asarray(of_none), np.asarray(of_one - of_none)

    def module_costs(self, sizes: Integers, weights: Integers) -> tuple[dict[str, Reals], Reals]:
        """Modules x sites: each part of the cost, and the stock level."""
        uses = weights[:, None] * self.per_weight
        size = sizes[:, None]
        in_lead_time = uses * self.lead_share
        levels = stock_levels(in_lead_time, self.costs.service_level)
        parts = {
            "pre_assembly": uses * (size - 1) * self.operation,
            "transport": uses * self.transport,
            "modules": np.full_like(levels, self.costs.module),
            "setup": np.broadcast_to(self.setup, levels.shape),
            "holding": self.costs.holding * size * np.maximum(0, levels - in_lead_time),
        }
        return parts, levels
