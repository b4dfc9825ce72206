"""The exact cover: the fewest modules that partition each product, by depth-first branch and bound.

The bound: a component takes up at least one over the size of the largest module that could hold it. That is its
*share*, and what is left of a product needs at least as many modules as its shares add up to.
"""

from typing import NamedTuple

import numpy as np

from ..backends.cpu.jit import helper, inlined, kernel
from ..backends.cpu.sets import copy, has_component, is_empty, lies_within, nth_member, size_of, take_out, unite
from ..backends.cpu.vectors import ONE, lowest_one
from ..base.cancellation import run_abortably
from ..model import bits
from ..model.bits import Indices, Integers, Rows, pack
from ..model.cover import Assembly

UNBUILDABLE = 0
GAVE_UP = -1

# Shares are in these parts of one module.
_WHOLE = 1 << 16
_NO_MODULE = -1
_SPENT, _ALLOWED = range(2)
# Listing a product's modules counts as this many steps, and one more for each few modules of the stock.
_LISTING_STEPS = 8
_MODULES_A_STEP = 4

# Several seconds of work.
MOST_EFFORT = 10**9
TOO_SLOW = "The exact cover would take too long here, so only the greedy mean is given."


class Workspace(NamedTuple):
    left: Rows
    share: Indices
    first: Indices
    following: Indices
    """The links of the fitting modules, in one list for each lowest component. `first` has the lists' heads."""
    module_share: Indices
    """The shares of each module's components, added up."""
    path: Indices
    best_path: Indices
    led_by: Rows
    """Components x words: a bit for each module whose lowest component this is. No rows where the stock changes."""
    candidates: Rows
    """A bit for each module that may fit the product at hand."""
    effort: Integers
    """Steps spent, and the most allowed. A count, not a time, so that results repeat."""


def make_workspace(words: int, stock_size: int, most_effort: int) -> Workspace:
    components = 64 * words
    return Workspace(
        left=np.zeros(words, np.uint64),
        share=np.zeros(components, np.int32),
        first=np.zeros(components, np.int32),
        following=np.zeros(stock_size, np.int32),
        module_share=np.zeros(stock_size, np.int32),
        path=np.zeros(components, np.int32),
        best_path=np.zeros(components, np.int32),
        led_by=np.zeros((0, 1), np.uint64),
        candidates=pack(np.ones((1, stock_size), np.bool_))[0],
        effort=np.array([0, most_effort], np.int64),
    )


def abort(workspace: Workspace) -> None:
    """Make the kernel that has this workspace give up. Another thread calls this."""
    workspace.effort[_ALLOWED] = -1


@inlined
def spend(workspace: Workspace, steps: int) -> None:
    workspace.effort[_SPENT] += steps


@inlined
def effort_spent(workspace: Workspace) -> int:
    return workspace.effort[_SPENT]


@inlined
def is_exhausted(workspace: Workspace) -> bool:
    return workspace.effort[_SPENT] > workspace.effort[_ALLOWED]


@helper
def fewest_modules(workspace: Workspace, stock: Rows, product: Rows) -> int:
    """Return the fewest modules that partition a product, and leave them in `workspace.best_path`.

    The count is meaningless if the effort ran out.
    """
    left = workspace.left
    shares_left = _list_fitting(workspace, stock, product)
    if not lies_within(product, left):
        return UNBUILDABLE
    none_found = len(workspace.path) + 1
    best = none_found
    depth = 0
    # The lowest component left must be in the next module, and is that module's lowest too.
    module = workspace.first[nth_member(left, 0)]
    while (module != _NO_MODULE or depth > 0) and not is_exhausted(workspace):
        spend(workspace, 1)
        if module == _NO_MODULE:  # backtrack
            depth -= 1
            module = workspace.path[depth]
            unite(left, stock[module])
            shares_left += workspace.module_share[module]
            module = workspace.following[module]
            continue
        # To beat the best, this many modules at most may follow this one.
        room = best - 1 - (depth + 1)
        if not lies_within(stock[module], left) or shares_left - workspace.module_share[module] > room * _WHOLE:
            module = workspace.following[module]
            continue
        workspace.path[depth] = module
        depth += 1
        take_out(left, stock[module])
        shares_left -= workspace.module_share[module]
        if is_empty(left):
            best = depth
            copy(workspace.best_path, workspace.path[:depth])
            module = _NO_MODULE
        else:
            module = workspace.first[nth_member(left, 0)]
    return UNBUILDABLE if best == none_found else best


@helper
def _list_fitting(workspace: Workspace, stock: Rows, product: Rows) -> int:
    """Link the fitting modules, largest first, and leave their union in `workspace.left`. Returns the summed shares."""
    covered = workspace.left
    for word in range(len(covered)):
        covered[word] = 0
    spend(workspace, _LISTING_STEPS + len(stock) // _MODULES_A_STEP)
    if len(workspace.led_by):
        _find_candidates(workspace, product)
    shares = 0
    for word in range(len(workspace.candidates)):
        rest = workspace.candidates[word]
        while rest:
            module = 64 * word + lowest_one(rest)
            rest &= rest - ONE
            if lies_within(stock[module], product):
                shares += _share_out(workspace, stock[module], module)
                unite(covered, stock[module])
                _append(workspace, module, nth_member(stock[module], 0))
    return shares


@inlined
def _find_candidates(workspace: Workspace, product: Rows) -> None:
    """Mark the modules whose lowest component the product has.

    No others can fit, which rules out most of a wide stock.
    """
    for word in range(len(workspace.candidates)):
        workspace.candidates[word] = 0
    for word in range(len(product)):
        rest = product[word]
        while rest:
            unite(workspace.candidates, workspace.led_by[64 * word + lowest_one(rest)])
            rest &= rest - ONE


@inlined
def _append(workspace: Workspace, module: int, lowest: int) -> None:
    last = workspace.path  # which is not in use yet
    if workspace.first[lowest] == _NO_MODULE:
        workspace.first[lowest] = module
    else:
        workspace.following[last[lowest]] = module
    last[lowest] = module
    workspace.following[module] = _NO_MODULE


@inlined
def _share_out(workspace: Workspace, components: Rows, module: int) -> int:
    """Give a module's components their shares, and return the sum of the new ones.

    A component gets its share from the first module that has it, which is the largest.
    """
    size = size_of(components)
    new_shares = 0
    own_shares = 0
    for word in range(len(components)):
        rest = components[word]
        while rest:
            component = 64 * word + lowest_one(rest)
            if not has_component(workspace.left, component):
                workspace.share[component] = _WHOLE // size
                workspace.first[component] = _NO_MODULE
                new_shares += _WHOLE // size
            own_shares += workspace.share[component]
            rest &= rest - ONE
    workspace.module_share[module] = own_shares
    spend(workspace, size)
    return new_shares


@kernel
def partition_all(workspace: Workspace, stock: Rows, products: Rows, counts: Indices, chosen: Indices) -> int:
    """Write each product's count, and its modules one after another. Return how many were listed, or `GAVE_UP`."""
    listed = 0
    for product in range(len(products)):
        counts[product] = fewest_modules(workspace, stock, products[product])
        if is_exhausted(workspace):
            return GAVE_UP
        for depth in range(counts[product]):
            chosen[listed] = workspace.best_path[depth]
            listed += 1
    return listed


def assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly | None:
    """Build each product from the fewest modules of a stock in greedy order.

    Return None if that would take too long.
    """
    counts = np.zeros(len(products), np.int32)
    chosen = np.empty(int(bits.sizes(products).sum()), np.int32)
    workspace = make_workspace(products.shape[1], len(stock), MOST_EFFORT)
    if products.shape[1] > 1:
        lowest = np.array([next(bits.members(number)) for number in bits.to_numbers(stock)])
        workspace = workspace._replace(led_by=bits.pack(np.arange(64 * products.shape[1])[:, None] == lowest))
    # Copies, since Numba compiles anew for arrays that are read-only or strided.
    plain_stock = np.array(stock, order="C")
    plain_products = np.array(products, order="C")
    listed = run_abortably(
        lambda: partition_all(workspace, plain_stock, plain_products, counts, chosen), lambda: abort(workspace)
    )
    if listed == GAVE_UP:
        return None
    modules = chosen[:listed].astype(np.int16)  # which NumPy sorts in linear time
    users_by_module = np.repeat(np.arange(len(products)), counts)[np.argsort(modules, kind="stable")]
    ends = np.cumsum(np.bincount(modules, minlength=len(stock)))
    return Assembly(products, weights, stock, np.split(users_by_module, ends)[:-1], counts != UNBUILDABLE)
