"""The modules that the paper's GA chooses among: every subset of a product, or if those are too many, a mined part."""

from typing import NamedTuple

import numpy as np

from .. import limits
from . import bits
from .bits import Integers, Rows
from .instance import Instance
from .memo import for_all_sizes
from .mining import mine


class Candidates(NamedTuple):
    modules: Rows
    mined: bool


@for_all_sizes
def candidate_modules(problem: Instance, most_mined: int = limits.MINED_CATALOGUE) -> Candidates:
    """The legal modules that fit in some product, or a mined part of them."""
    products, _ = problem.table
    # Where time is too short to mine them all, it is too short to list millions of wide modules too.
    most_listed = limits.FULL_CATALOGUE if most_mined == limits.MINED_CATALOGUE else 2 * most_mined
    if 2 ** len(problem.components) <= limits.FULL_CATALOGUE:
        subsets = _subsets_by_marking(products, len(problem.components))
    elif subset_count(products) <= most_listed:
        repeated = [found[:, 1:].reshape(-1, problem.words) for _, found in subsets_by_size(products)]
        subsets, _ = bits.distinct(np.concatenate(repeated))
    else:
        mined = mine(problem, most_mined)
        return Candidates(bits.in_greedy_order(np.concatenate([mined, problem.basic_modules])), mined=True)
    return Candidates(problem.allowed.among(subsets), mined=False)


def subset_count(products: Rows) -> float:
    """With a subset counted once for each product that has it."""
    return float(np.exp2(bits.sizes(products)).sum())


def subsets_by_size(products: Rows) -> list[tuple[Integers, Rows]]:
    """For each product size: which products have it, and all their subsets (products x 2^size x words).

    Subset s of a product holds its i-th component if s has bit i, so the first is empty.
    """
    sizes = bits.sizes(products)
    found = []
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        left = products[chosen]
        subsets = np.zeros((len(chosen), 1, products.shape[1]), np.uint64)
        for _ in range(size):
            lowest = _lowest_components(left)
            left = left ^ lowest
            subsets = np.concatenate([subsets, subsets | lowest[:, None]], axis=1)
        found.append((chosen, subsets))
    return found


def _lowest_components(rows: Rows) -> Rows:
    lowest = rows & (~rows + np.uint64(1))  # in each word: negation flips every bit above the lowest one
    is_later_word = np.cumsum(rows != 0, axis=1) > 1
    lowest[is_later_word] = 0
    return lowest


def _subsets_by_marking(products: Rows, component_count: int) -> Rows:
    """Mark each product in a table of all sets. Then, for each component, pass marks on to the sets without it."""
    fits = np.zeros(1 << component_count, np.bool_)
    fits[products[:, 0]] = True
    for component in range(component_count):
        without_and_with = fits.reshape(-1, 2, 1 << component)
        without_and_with[:, 0] |= without_and_with[:, 1]
    return np.flatnonzero(fits)[1:].astype(np.uint64)[:, None]
