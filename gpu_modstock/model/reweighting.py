"""Reweight past orders to a forecast's take rates, or split them to see how a stock does on unseen ones.

The reweighted demand is the limit of iterative proportional fitting. Newton's method on the logarithms of its factors
reaches that limit in a few steps, even where the rates leave some products next to no demand and plain fitting would
crawl.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.notes import warn
from ..base.text import counted, listing
from . import bits
from .bits import Integers, Reals
from .cover import Assembly
from .demand import TaktLimit, as_integers
from .lots import with_other_demand
from .problem import PastDemand, Problem

# The error in a rate at which fitting stops, and the largest that is accepted if it stops sooner.
_AIM = 1e-11
_TOLERANCE = 1e-7
_MOST_STEPS = 100
_MOST_HALVINGS = 30
# Keeps the Hessian invertible where two rates say the same: this share of the error, and at least rounding noise.
_DAMPING = 1000
_NOISE = 1e-13
# A warning is due if half of the demand rests on a smaller share of the orders.
_FEW_ORDERS = 0.1
_MOST_RATES_NAMED = 16

# NumPy's limit for drawing without replacement. Past it, a binomial draw is as good.
_MOST_DRAWN_EXACTLY = 10**9 - 1


def with_take_rates(problem: Problem, rates: dict[str, float], notes: list[str]) -> Problem:
    if not rates:
        return problem
    demand = forecast_demand(problem, rates, notes)
    weights, scale = as_integers(demand, int(bits.sizes(problem.products).max()) - 1)
    past = PastDemand(problem.weights, problem.scale)
    return replace(problem, weights=weights, scale=scale, past=past)


def forecast_demand(problem: Problem, named_rates: dict[str, float], notes: list[str]) -> Reals:
    """Return each product's demand under the forecast."""
    rates = {number: named_rates[name] for number, name in enumerate(problem.components) if name in named_rates}
    shares = _fitted_shares(problem, rates)
    if shares is None:
        raise InputError(_refusal(problem, rates))
    notes.append(f"The orders were reweighted to {counted(len(rates), 'take rate')}.")
    carriers = _share_that_carries_half(problem.weights, shares)
    if carriers < _FEW_ORDERS:
        notes.append(f"A few orders now carry most of the demand: half of it rests on {carriers:.1%} of past orders.")
        warn(f"{notes[-1]} The answer may suit just those. Check the rates, or add orders like the forecast's.")
    return shares * problem.as_demand(problem.total_weight)


def _fitted_shares(problem: Problem, rates: dict[int, float]) -> Reals | None:
    """Return each product's share of the demand, or None if the rates cannot be met.

    Products with the same pattern of rated components get the same factor, so the patterns are fitted.
    """
    patterns, pattern_of = bits.distinct(bits.select_components(problem.products, len(problem.components), rates))
    flags = bits.unpack(patterns, len(rates))
    wanted = np.array(list(rates.values()))
    before = np.bincount(pattern_of, problem.weights)
    has_a_dropped_component = flags[:, wanted == 0].any(axis=1)
    has_every_standard_component = flags[:, wanted == 1].all(axis=1)
    stays = (before > 0) & ~has_a_dropped_component & has_every_standard_component
    if not stays.any():
        return None
    after = _fit(flags[stays] - wanted, np.log(before[stays]))
    if after is None:
        return None
    factors = np.zeros(len(patterns))
    factors[stays] = after / before[stays]
    return np.asarray(problem.weights * factors[pattern_of], np.float64)


def _fit(excess: Reals, logs: Reals) -> Reals | None:
    """Find the shares under which each column of `excess` has a mean of zero.

    They minimise the log of the summed weights.
    """
    # Rates that can be met keep that log above the rarest pattern's alone.
    hopeless_below = logs.min() - 1
    for _ in range(_MOST_STEPS):
        log_total = np.logaddexp.reduce(logs)
        shares = np.exp(logs - log_total)
        gradient = shares @ excess
        error = np.abs(gradient).max()
        if error < _AIM or log_total < hopeless_below:
            break
        hessian = (excess.T * shares) @ excess - np.outer(gradient, gradient)
        damped = hessian + np.eye(len(gradient)) * (error / _DAMPING + _NOISE)
        lower = _line_search(logs, excess @ np.linalg.solve(damped, gradient), log_total)
        if lower is None:
            break
        logs = lower
    return np.asarray(shares / shares.sum()) if error < _TOLERANCE else None


def _line_search(logs: Reals, step: Reals, log_total: float) -> Reals | None:
    """Halve the step until it does no harm, and return the new logarithms."""
    for _ in range(_MOST_HALVINGS):
        if np.logaddexp.reduce(logs - step) <= log_total + _NOISE:
            return logs - step
        step = step / 2
    return None


def _refusal(problem: Problem, rates: dict[int, float]) -> str:
    past = problem.take_rates()
    named = {problem.components[each]: rates[each] for each in sorted(_conflicting(problem, rates))}
    described = (f"{name!r} at {rate:.2%} (now {past[name]:.2%})" for name, rate in named.items())
    return (
        f"--take-rates: no reweighting of the orders in {problem.name} gives {listing(described, _MOST_RATES_NAMED)}, "
        "because the orders lack the combinations that it would take. Change or remove one of these rates, or add such "
        "orders."
    )


def _conflicting(problem: Problem, rates: dict[int, float]) -> list[int]:
    """Find components whose rates conflict, none of which could be left out."""

    def conflict(components: list[int]) -> bool:
        return bool(components) and _fitted_shares(problem, {each: rates[each] for each in components}) is None

    suspects = list(rates)
    guilty: list[int] = []
    while suspects and len(guilty) < _MOST_RATES_NAMED and not conflict(guilty):
        # Bisect for the shortest run of suspects that makes a conflict. Its last one must be part of it.
        too_few = 0
        enough = len(suspects)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if conflict(guilty + suspects[:middle]):
                enough = middle
            else:
                too_few = middle
        guilty.append(suspects[enough - 1])
        suspects = suspects[: enough - 1]
    return guilty


def _share_that_carries_half(weights: Integers, shares: Reals) -> float:
    """Return the least share of the past orders that has half of the new demand."""
    most_raised_first = np.argsort(-shares / np.maximum(weights, 1), kind="stable")
    running_share = np.cumsum([0, *shares[most_raised_first]])
    running_weight = np.cumsum([0, *weights[most_raised_first]])
    return float(np.interp(0.5, running_share, running_weight) / weights.sum())


class Split(NamedTuple):
    seen: Problem
    """The problem without the held-out orders."""
    held: Problem
    held_orders: Integers


@dataclass(frozen=True)
class Unseen:
    """How a stock does on the held-out orders. The mean is over those that it can build."""

    mean_operations: float | None = None
    standard_error: float | None = None
    buildable_share: float | None = None
    on_time_share: float | None = None

    def with_prefix(self) -> dict[str, Any]:
        """Return the figures under the names that results and histories give them."""
        return {f"holdout_{name}": value for name, value in vars(self).items()}


def one_off_share(problem: Problem) -> float | None:
    """Return the share of orders whose product occurs once.

    That is Good and Turing's estimate that the next is a new one.
    """
    counts = _order_counts(problem)
    return None if counts is None else int((counts == 1).sum()) / int(counts.sum())


def split_orders(problem: Problem, share: float, seed: int) -> Split:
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
    """Work out the figures from the held-out products, and how many orders there were of each."""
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


def _order_counts(problem: Problem) -> Integers | None:
    """Return how often each product was ordered before any forecast, or None if demand is not whole orders."""
    past = problem.as_ordered.before_forecast()
    return past.weights if past.scale == 1 else None


def _drawn(counts: Integers, share: float, seed: int) -> Integers:
    random = np.random.default_rng(seed)
    total = int(counts.sum())
    if total <= _MOST_DRAWN_EXACTLY:
        return random.multivariate_hypergeometric(counts, round(share * total))
    return random.binomial(counts, share)


def _as_weights(problem: Problem, counts: Integers) -> Integers:
    """Turn counts of orders into weights. Each order keeps the weight that a forecast gave it."""
    if problem.past is None:
        return counts
    demand_an_order = problem.weights / problem.scale / np.maximum(problem.past.weights, 1)
    demand = counts * demand_an_order
    if not demand.any():
        return np.zeros_like(counts)
    weights, _ = as_integers(demand, int(bits.sizes(problem.products).max()))
    return weights
