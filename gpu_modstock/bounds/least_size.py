"""A size below which no stock is feasible, by either cover. Each argument is cheap, and most are loose."""

import math

import numpy as np

from ..arithmetic import ceil_div
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Rows
from ..model.instance import Instance
from ..model.known_stocks import fewest_listed_modules
from ..model.legality import provably_pinned_modules

# Any subset of the long products gives a valid bound, and this many are quick.
_MOST_COMPARED = 4096


def least_size(problem: Instance, keep: Rows) -> int:
    pinned = bits.in_greedy_order(np.concatenate([provably_pinned_modules(problem), keep]))
    bounds = [len(pinned) + _needs_more_than(problem, pinned), 1]
    if problem.cover == "listed":
        bounds.append(fewest_listed_modules(problem))
    if problem.max_operations is not None:
        bounds.append(_by_counting(problem))
        bounds.append(len(pinned) + _by_unlike_products(problem, pinned))
    return max(bounds)


def _needs_more_than(problem: Instance, pinned: Rows) -> bool:
    """Whether the pinned modules fail some listed product. The greedy cover decides only where it is the exact one."""
    if bits.sizes(pinned).sum() > bits.sizes(bits.union(pinned)):
        return False
    return bool(assemble_greedily(problem.products, problem.weights, pinned).failures(problem.limit).any())


def _by_counting(problem: Instance) -> int:
    """Each product that is on time is its own choice of a few modules, and a stock offers only so many choices."""
    rarest_first = np.sort(problem.weights[problem.weights > 0])
    may_be_late = np.searchsorted(np.cumsum(rarest_first), problem.late_weight_allowed, side="right")
    on_time = len(rarest_first) - int(may_be_late)
    if problem.most_modules == 1:
        return on_time
    size = 1
    while sum(math.comb(size, count) for count in range(1, min(size, problem.most_modules) + 1)) < on_time:
        size += 1
    return size


def _by_unlike_products(problem: Instance, pinned: Rows) -> int:
    """A long product needs a module with at least an even share of it. Products that have too little in common
    to share such a module need one each, beyond those that are pinned.
    """
    sizes = bits.sizes(problem.products)
    shares = ceil_div(sizes, problem.most_modules)
    is_served = shares == 1
    for module in pinned[bits.sizes(pinned) > 1]:
        is_served |= bits.contain(problem.products, module) & (shares <= bits.sizes(module))
    waiting = np.flatnonzero(~is_served & (problem.weights > 0))
    # Those that only just need their share are the least like the others.
    waiting = waiting[np.lexsort((-shares[waiting], sizes[waiting] / shares[waiting]))][:_MOST_COMPARED]
    unlike = []
    while len(waiting):
        first = waiting[0]
        waiting = waiting[1:]
        unlike.append(first)
        shared = bits.sizes(problem.products[waiting] & problem.products[first])
        waiting = waiting[shared < np.maximum(shares[waiting], shares[first])]
    rarest_first = np.sort(problem.weights[unlike])
    return int((np.cumsum(rarest_first) > problem.late_weight_allowed).sum())
