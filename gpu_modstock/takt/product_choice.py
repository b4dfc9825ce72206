"""Which of the table's products a search looks at.

A very large table is brought in by constraint generation: the search sees some of its products, each stock that it
finds is checked on all of them, and those that fail join the others.
"""

import numpy as np

from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Flags, Integers, Rows
from ..model.instance import Instance
from ..tuning.takt import TUNING


def products_at_risk(problem: Instance, pinned: Rows) -> Flags:
    """Those that some stock with the pinned modules could fail: long ones, and those that could strand a component."""
    products, weights = problem.table
    singles = bits.union(pinned[bits.sizes(pinned) == 1])
    is_at_risk = np.asarray((products & ~singles).any(axis=1))
    if problem.max_operations is not None:
        is_at_risk |= (weights > 0) & (bits.sizes(products) > problem.most_modules)
    return is_at_risk


def first_products(problem: Instance, is_wanted: Flags) -> Integers:
    """The longest of those with demand, and the shortest of the others, which are the plainest cases of stranding."""
    products, weights = problem.table
    shortest_first = np.argsort(bits.sizes(products), kind="stable")
    shortest_first = shortest_first[is_wanted[shortest_first]]
    ordered = shortest_first[weights[shortest_first] > 0][-TUNING.first_products :]
    unordered = shortest_first[weights[shortest_first] == 0][: TUNING.first_unordered_products]
    return np.sort(np.concatenate([ordered, unordered]))


def with_failing_products(problem: Instance, indices: Integers, assembly: Assembly) -> Integers:
    """At most as many again."""
    fails = assembly.failures(problem.limit)
    fails[indices] = False
    failing = np.flatnonzero(fails)
    stride = 1 + len(failing) // max(len(indices), 1)
    return np.union1d(indices, failing[::stride])
