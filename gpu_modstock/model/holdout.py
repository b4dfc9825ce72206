"""Splitting the orders, to see how a stock does on those that it was not fitted to."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..phrases import counted
from . import bits
from .bits import Integers
from .demand import as_integers
from .instance import Instance

# NumPy's limit for drawing without replacement. Past it, a binomial draw is as good.
_MOST_DRAWN_EXACTLY = 10**9 - 1


def one_off_share(problem: Instance) -> float | None:
    """The share of orders whose product occurs once: Good and Turing's estimate that the next is a new one."""
    counts = _order_counts(problem)
    return None if counts is None else int((counts == 1).sum()) / int(counts.sum())


def split_orders(problem: Instance, share: float, seed: int) -> tuple[Instance, Integers]:
    """The problem without that share of its orders, and the weights of those held out."""
    counts = _order_counts(problem)
    if counts is None:
        raise InputError(
            f"--holdout needs whole orders, and the demand of {problem.name} is given as shares or fractions, which "
            "cannot be split into orders. Give counts, or leave it out."
        )
    held_counts = _drawn(counts, share, seed)
    held = _as_weights(problem, held_counts)
    seen = _as_weights(problem, counts - held_counts)
    if not seen.any() or not held.any():
        raise InputError(
            f"--holdout {share:g} of {counted(int(counts.sum()), 'order')} leaves none on one side. "
            "Give a share such as 0.5."
        )
    known = (seen > 0) | (problem.cover == "listed")
    return replace(problem, products=problem.products[known], weights=seen[known], past=None), held


def _order_counts(problem: Instance) -> Integers | None:
    """How often each product was ordered, before any forecast. None if demand is not whole orders."""
    past = problem.before_forecast()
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
