"""The fewest modules that partition a product, by branch and bound."""

from typing import NamedTuple

import numpy as np

from ..compiled.decorators import helper, inlined, kernel
from ..compiled.modules import assign, fits_in, merge, remove, touches
from ..compiled.vectors import ONE, count_ones, lowest_one
from ..model.bits import Genes, Integers, Rows

UNBUILDABLE = 0
_WHOLE = 1 << 16


class Workspace(NamedTuple):
    left: Rows
    share: Genes
    """For each component, the least part of a module that it can take up: one over the largest that fits."""
    first: Genes
    following: Genes
    """With `first`: the fitting modules, as a linked list for each lowest component."""
    weight: Genes
    path: Genes
    best_path: Genes
    effort: Integers
    """Steps taken, and the most allowed. A count, not a time, so that results repeat."""


def make_workspace(words: int, stock_size: int, most_effort: int) -> Workspace:
    per_component = np.zeros((4, 64 * words), np.int32)
    following, weight = np.zeros((2, stock_size), np.int32)
    share, first, path, best_path = per_component
    effort = np.array([0, most_effort], np.int64)
    return Workspace(np.zeros(words, np.uint64), share, first, following, weight, path, best_path, effort)


def abort(work: Workspace) -> None:
    """From another thread: make the kernel that has this workspace give up."""
    work.effort[1] = -1


@inlined
def is_spent(work: Workspace) -> bool:
    return work.effort[0] > work.effort[1]


@helper
def fewest_modules(work: Workspace, stock: Rows, product: Rows) -> int:
    """The count, with the modules in `work.best_path`. Meaningless if the effort ran out."""
    left = work.left
    needed = _list_fitting(work, stock, product)
    if not fits_in(product, left):
        return UNBUILDABLE
    best = len(work.path) + 1
    depth = 0
    # The lowest component left must be in the next module, and is that module's lowest too.
    module = work.first[_lowest_component(left)]
    while (module >= 0 or depth > 0) and not is_spent(work):
        work.effort[0] += 1
        if module < 0:
            depth -= 1
            module = work.path[depth]
            merge(left, stock[module])
            needed += work.weight[module]
        elif fits_in(stock[module], left) and needed - work.weight[module] <= (best - depth - 2) * _WHOLE:
            work.path[depth] = module
            depth += 1
            remove(left, stock[module])
            needed -= work.weight[module]
            if touches(left, left):
                module = work.first[_lowest_component(left)]
            else:
                best = depth
                module = -1
                for step in range(depth):
                    work.best_path[step] = work.path[step]
            continue
        module = work.following[module]
    return best if best <= len(work.path) else UNBUILDABLE


@inlined
def _lowest_component(module: Rows) -> int:
    word = 0
    while module[word] == 0:
        word += 1
    return 64 * word + lowest_one(module[word])


@helper
def _list_fitting(work: Workspace, stock: Rows, product: Rows) -> int:
    """Link the fitting modules, largest first, and leave their union in `work.left`. Returns the summed shares."""
    covered = work.left
    last = work.path
    assign(covered, product)
    remove(covered, product)
    work.effort[0] += 8 + len(stock) // 4
    needed = 0
    for module in range(len(stock)):
        if not fits_in(stock[module], product):
            continue
        size = weight = 0
        for word in range(len(product)):
            size += count_ones(stock[module, word])
        for word in range(len(product)):
            rest = stock[module, word]
            while rest:
                component = 64 * word + lowest_one(rest)
                if not covered[word] >> np.uint64(component & 63) & ONE:
                    work.share[component] = _WHOLE // size
                    work.first[component] = -1
                    needed += _WHOLE // size
                weight += work.share[component]
                rest &= rest - ONE
        merge(covered, stock[module])
        lowest = _lowest_component(stock[module])
        if work.first[lowest] < 0:
            work.first[lowest] = module
        else:
            work.following[last[lowest]] = module
        last[lowest] = module
        work.following[module] = -1
        work.weight[module] = weight
        work.effort[0] += size
    return needed


@kernel
def partition_all(work: Workspace, stock: Rows, products: Rows, counts: Genes, chosen: Genes) -> int:
    """Each product's count, and its modules one after another. Returns how many were listed, or -1 if it gave up."""
    listed = 0
    for product in range(len(products)):
        counts[product] = fewest_modules(work, stock, products[product])
        if is_spent(work):
            return -1
        for step in range(counts[product]):
            chosen[listed] = work.best_path[step]
            listed += 1
    return listed
