"""Past orders reweighted to a forecast's take rates.

The answer is the limit of iterative proportional fitting. Newton's method on the logarithms of its factors reaches that
limit in a few steps, even where the rates leave some products next to no demand and plain fitting would crawl.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, counted, listing
from ..notes import warn
from . import bits
from .demand import as_integers
from .instance import Instance

Reals = NDArray[np.float64]

_AIM = 1e-11
_TOLERANCE = 1e-7
_MOST_STEPS = 100
_MOST_HALVINGS = 30
_FEW_ORDERS = 0.1
_MOST_TO_THIN_OUT = 16


def with_take_rates(problem: Instance, rates: dict[int, float]) -> Instance:
    if not rates:
        return problem
    shares = _fitted_shares(problem, rates)
    if shares is None:
        raise InputError(_refusal(problem, rates))
    weights, scale = as_integers(
        shares * problem.as_demand(problem.total_weight), int(bits.sizes(problem.products).max()) - 1
    )
    notes = [f"The orders were reweighted to {counted(len(rates), 'take rate')}."]
    if (carriers := _share_that_carries_half(problem.weights, shares)) < _FEW_ORDERS:
        notes.append(f"A few orders now carry most of the demand: half of it rests on {carriers:.1%} of past orders.")
        warn(f"{notes[-1]} The answer may suit just those. Check the rates, or add orders like the forecast's.")
    past = (problem.weights, problem.scale)
    return replace(problem, weights=weights, scale=scale, past=past, notes=(*problem.notes, *notes))


def _fitted_shares(problem: Instance, rates: dict[int, float]) -> Reals | None:
    """Each product's share of the demand, or None if the rates cannot be met."""
    patterns, places = bits.distinct(bits.select_components(problem.products, len(problem.components), rates))
    flags = bits.unpack(patterns, len(rates))
    wanted = np.array(list(rates.values()))
    before = np.bincount(places, problem.weights)
    open_to_it = (before > 0) & ~flags[:, wanted == 0].any(axis=1) & flags[:, wanted == 1].all(axis=1)
    if not open_to_it.any() or (after := _fit(flags[open_to_it] - wanted, np.log(before[open_to_it]))) is None:
        return None
    factors = np.zeros(len(patterns))
    factors[open_to_it] = after / before[open_to_it]
    return np.asarray(problem.weights * factors[places], np.float64)


def _fit(excess: Reals, logs: Reals) -> Reals | None:
    """Shares under which each column of `excess` has a mean of zero."""
    least = logs.min()
    value = np.logaddexp.reduce(logs)
    for _ in range(_MOST_STEPS):
        shares = np.exp(logs - value)
        error = shares @ excess
        # Rates that can be met keep the value above that of the rarest product alone.
        if np.abs(error).max() < _AIM or value < least - 1:
            break
        spread = (excess.T * shares) @ excess - np.outer(error, error)
        step = excess @ np.linalg.solve(spread + np.eye(len(error)) * (np.abs(error).max() / 1000 + 1e-13), error)
        for _ in range(_MOST_HALVINGS):
            if (lower := np.logaddexp.reduce(logs - step)) <= value + 1e-13:
                logs = logs - step
                value = lower
                break
            step /= 2
        else:
            break
    return np.asarray(shares / shares.sum()) if np.abs(error).max() < _TOLERANCE else None


def _refusal(problem: Instance, rates: dict[int, float]) -> str:
    """Names rates that conflict, none of which could be left out."""
    suspects = list(rates)
    guilty = list[int]()

    def conflict(components: list[int]) -> bool:
        return bool(components) and _fitted_shares(problem, {each: rates[each] for each in components}) is None

    while not conflict(guilty) and suspects and len(guilty) < _MOST_TO_THIN_OUT:
        clear = 0
        enough = len(suspects)
        while enough - clear > 1:
            middle = (clear + enough) // 2
            clear, enough = (clear, middle) if conflict(guilty + suspects[:middle]) else (middle, enough)
        guilty = [*guilty, suspects[enough - 1]]
        suspects = suspects[: enough - 1]
    past = problem.take_rates()
    names = [(problem.components[each], rates[each]) for each in sorted(guilty)]
    described = listing((f"{name!r} at {rate:.2%} (now {past[name]:.2%})" for name, rate in names), _MOST_TO_THIN_OUT)
    return (
        f"--take-rates: no reweighting of the orders in {problem.name} gives {described}, because the orders lack the "
        "combinations that it would take. Change or remove one of these rates, or add such orders."
    )


def _share_that_carries_half(weights: bits.Integers, shares: Reals) -> float:
    order = np.argsort(-shares / np.maximum(weights, 1), kind="stable")
    return float(np.interp(0.5, np.cumsum([0, *shares[order]]), np.cumsum([0, *weights[order]])) / weights.sum())
