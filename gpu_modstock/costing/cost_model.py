"""The costs, applied to one problem: what each module would cost at each site."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import pdtr

from ..arithmetic import ceil_div
from ..model.bits import Integers, Reals, Rows
from ..model.changes import change_count
from ..model.costs import Costs
from ..model.instance import Instance
from ..model.labels import Labels

NO_LIMIT = 2**62

# No service level that a float can hold lies further from the mean.
_WIDEST_DEVIATIONS = 40
_MOST_POINTS = 2**22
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
