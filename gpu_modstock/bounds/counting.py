"""A lower bound that needs no solver."""

from math import comb

import numpy as np

from ..model import bits
from ..model.instance import Instance
from ..model.legality import provably_pinned_modules
from ..model.module_rules import fewest_operations


def counting_bound(problem: Instance) -> int:
    """Weighted operations that no stock can beat.

    A stock has only so many sets of k modules or fewer, so only so many products can do with k. At best they are the
    most ordered ones, and every other product takes a k-th operation.
    """
    size = problem.stock_size
    singles = int(np.count_nonzero(bits.sizes(provably_pinned_modules(problem)) == 1))
    most_ordered_first = np.argsort(-problem.weights, kind="stable")
    weights = problem.weights[most_ordered_first]
    sizes = bits.sizes(problem.products)[most_ordered_first]
    operations = 0
    within_reach = 0
    for modules in range(1, int(sizes.max())):
        # Sets made of single components build only products that are no larger than the set.
        within_reach += comb(size, modules) - comb(singles, modules)
        if within_reach >= len(weights):
            break
        operations += int(weights[sizes > modules][within_reach:].sum())
    return max(operations, fewest_operations(problem))
