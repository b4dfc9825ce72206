"""Splitting the orders, to see how a stock does on those that it was not fitted to."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..phrases import counted
from . import bits
from .assembly import Assembly
from .bits import Integers
from .demand import as_integers
from .instance import Instance
from .lots import with_other_demand
from .takt import TaktLimit

# NumPy's limit for drawing without replacement. Past it, a binomial draw is as good.
_MOST_DRAWN_EXACTLY = 10**9 - 1


class Split(NamedTuple):
    seen: Instance
    """The problem without the held-out orders."""
    held: Instance
    held_orders: Integers


@dataclass(frozen=True)
class Unseen:
    """How a stock does on the held-out orders. The mean is over those that it can build."""

    mean_operations: float | None = None
    standard_error: float | None = None
    buildable_share: float | None = None
    on_time_share: float | None = None

    def with_prefix(self) -> dict[str, Any]:
        """As results and histories name them."""
        return {f"holdout_{name}": value for name, value in vars(self).items()}


def one_off_share(problem: Instance) -> float | None:
    """The share of orders whose product occurs once: Good and Turing's estimate that the next is a new one."""
    counts = _order_counts(problem)
    return None if counts is None else int((counts == 1).sum()) / int(counts.sum())


def split_orders(problem: Instance, share: float, seed: int) -> Split:
    counts = _order_counts(problem)
    if counts is None:
        raise InputError(
            f"--holdout needs whole orders, and the demand of {problem.name} is given as shares or fractions, which "
            "cannot be split into orders. Give counts, or leave it out."
        )
    held_counts = _drawn(counts, share, seed)
    held = _as_weights(problem.as_ordered, held_counts)
    seen = _as_weights(problem.as_ordered, counts - held_counts)
    if not seen.any() or not held.any():
        raise InputError(
            f"--holdout {share:g} of {counted(int(counts.sum()), 'order')} leaves none on one side. "
            "Give a share such as 0.5."
        )
    # A product that the table lists with no orders was not learnt from an order, so it stays.
    is_known = (seen > 0) | ((counts == 0) & (problem.as_ordered.cover == "listed"))
    held_out = replace(with_other_demand(problem, held > 0, held), cover="listed")
    return Split(with_other_demand(problem, is_known, seen), held_out, held_counts[held > 0])


def unseen_figures(assembly: Assembly, orders: Integers, limit: TaktLimit | None) -> Unseen:
    """From the held-out products, and how many orders there were of each."""
    figures = Unseen(buildable_share=assembly.buildable_share(), on_time_share=assembly.on_time_share(limit))
    if not assembly.buildable.any():
        return figures
    mean = assembly.mean_operations()
    is_counted = assembly.buildable & (assembly.weights > 0)
    orders = orders[is_counted[: len(orders)]]
    count = int(orders.sum())
    if count == 1:
        return replace(figures, mean_operations=mean)
    # That of a weighted mean. With no forecast, all orders weigh the same, and it is the usual one.
    shares = assembly.weights[is_counted] / assembly.weights[is_counted].sum()
    variance = (shares**2 / orders) @ (assembly.operations[is_counted] - mean) ** 2 * count / (count - 1)
    return replace(figures, mean_operations=mean, standard_error=math.sqrt(variance))


def _order_counts(problem: Instance) -> Integers | None:
    """How often each product was ordered, before any forecast. None if demand is not whole orders."""
    past = problem.as_ordered.before_forecast()
    return past.weights if past.scale == 1 else None


def _drawn(counts: Integers, share: float, seed: int) -> Integers:
    random = np.random.default_rng(seed)
    total = int(counts.sum())
    if total <= _MOST_DRAWN_EXACTLY:
        return random.multivariate_hypergeometric(counts, round(share * total))
    return random.binomial(counts, share)


def _as_weights(problem: Instance, counts: Integers) -> Integers:
    """Each order keeps the weight that a forecast gave it."""
    if problem.past is None:
        return counts
    demand_an_order = problem.weights / problem.scale / np.maximum(problem.past.weights, 1)
    demand = counts * demand_an_order
    if not demand.any():
        return np.zeros_like(counts)
    weights, _ = as_integers(demand, int(bits.sizes(problem.products).max()))
    return weights
