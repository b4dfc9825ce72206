"""Splitting the orders, to see how a stock does on those that it was not fitted to."""

from dataclasses import replace

import numpy as np

from ..errors import InputError, counted, require_number
from . import bits
from .bits import Integers
from .demand import as_integers
from .instance import Instance

_MOST_DRAWN_EXACTLY = 10**9 - 1


def _order_counts(problem: Instance) -> Integers | None:
    weights, scale = problem.past or (problem.weights, problem.scale)
    return weights if scale == 1 else None


def one_off_share(problem: Instance) -> float | None:
    """The share of orders whose product occurs once: Good and Turing's estimate that the next is a new one."""
    counts = _order_counts(problem)
    return None if counts is None else int((counts == 1).sum()) / int(counts.sum())


def split_orders(problem: Instance, share: float, seed: int) -> tuple[Instance, Integers]:
    """The problem without that share of its orders, and the weights of those held out."""
    require_number("--holdout", share, 0, 1)
    if (counts := _order_counts(problem)) is None:
        raise InputError(
            f"--holdout needs whole orders, and the demand of {problem.name} is given as shares or fractions, which "
            "cannot be split into orders. Give counts, or leave the flag out."
        )
    total = int(counts.sum())
    random = np.random.default_rng(seed)
    if total <= _MOST_DRAWN_EXACTLY:
        held = random.multivariate_hypergeometric(counts, round(share * total))
    else:
        held = random.binomial(counts, share)
    seen = counts - held
    if problem.past is not None:  # each order keeps the weight that the forecast gave it
        each = problem.weights / problem.scale / np.maximum(counts, 1)
        most = int(bits.sizes(problem.products).max())
        seen, held = (as_integers(side * each, most)[0] if side @ each else 0 * side for side in (seen, held))
    if not seen.any() or not held.any():
        raise InputError(
            f"--holdout {share:g} of {counted(total, 'order')} leaves none on one side. Give a share such as 0.5."
        )
    known = (seen > 0) | (problem.cover == "listed")
    return replace(problem, products=problem.products[known], weights=seen[known], past=None), held
