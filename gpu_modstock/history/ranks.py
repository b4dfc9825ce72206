"""Statistics over seeds. An infeasible seed is infinite, and so ranks after every feasible one."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.bits import Reals


def quantiles(values: ArrayLike, shares: ArrayLike) -> Reals:
    """Return quantiles along the first axis, by linear interpolation.

    Part of the way to an infinite value is infinite.
    """
    ordered = np.sort(np.asarray(values, np.float64), axis=0)
    places = np.asarray(shares) * (len(ordered) - 1)
    below = ordered[np.floor(places).astype(np.int64)]
    above = ordered[np.ceil(places).astype(np.int64)]
    way = (places % 1).reshape(-1, *[1] * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(above), below + (above - below) * way, np.inf)


def median(values: ArrayLike) -> float:
    return float(quantiles(values, [0.5])[0])


def rank_test(values: ArrayLike, others: ArrayLike) -> tuple[float, float]:
    """Return the p-value of a two-sided Mann-Whitney U test, and the effect size A of Vargha and Delaney (2000).

    A is the chance that one of `values` is larger than one of `others`, with a tie counted as half.
    """
    from scipy.stats import mannwhitneyu  # it is slow to load

    test = mannwhitneyu(values, others)
    p_value = 1.0 if np.isnan(test.pvalue) else float(test.pvalue)  # all are tied
    return p_value, float(test.statistic) / (np.size(values) * np.size(others))


def holm_adjusted(p_values: list[float]) -> list[float]:
    """Apply Holm's step-down correction (1979) to the p-values of tests that are read together."""
    order = np.argsort(p_values, kind="stable")
    tests_left = np.arange(len(p_values), 0, -1)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * tests_left)
    return list(np.minimum(adjusted, 1).tolist())


def friedman_test(values: ArrayLike) -> tuple[list[float], float | None]:
    """Rank the columns within each row, and return their mean ranks with the p-value of Friedman's test.

    The test needs three columns.
    """
    from scipy.stats import friedmanchisquare, rankdata  # it is slow to load

    table = rankdata(values, axis=1)
    if table.shape[1] < 3:
        return table.mean(axis=0).tolist(), None
    are_all_tied = (table == table[0, 0]).all()
    return table.mean(axis=0).tolist(), 1.0 if are_all_tied else float(friedmanchisquare(*table.T).pvalue)
