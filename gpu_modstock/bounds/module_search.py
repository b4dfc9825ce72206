"""The compiled parts of the Lagrangian bound: known modules' gains, and a search of all others for larger ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.decorators import inlined, kernel
from ..compiled.vectors import ONE
from ..model.bits import Genes, Integers, Rows

Floats = NDArray[np.float32]

WHOLE = 1 << 16
"""A price of one, in the integers in which a bound is certified."""


class Entries(NamedTuple):
    """An entry is one component of one product. A product's entries stand together, the rarest component first."""

    item: Genes
    """The component's rank by rarity."""
    end: Genes
    """Where the entry's product ends."""
    weight: Integers
    component_of: Genes
    by_item: Genes
    item_start: Integers
    """With `by_item`: the entries of each item."""
    needs: Rows


class Pool(NamedTuple):
    """Known modules. A pair is a module in a product that holds it, and lists that product's entries for it."""

    first_pair: Integers
    first_entry: Integers
    size: Integers
    entries: Genes
    pair_weight: Floats


class Hunt(NamedTuple):
    """One thread's search, and the best modules that it has found."""

    occurrence: Genes
    paid: Integers
    """With `occurrence`: the last entry and the sum of prices of a module on the path, in each product that counts."""
    level_end: Integers
    next_item: Integers
    gain: Integers
    reach: Integers
    """Levels x items: the gain of adding an item, and the most that adding later ones as well could gain."""
    module: Rows
    best_gains: Integers
    best_modules: Rows
    steps_left: Integers


@kernel
def pool_gains(
    first: int, end: int, pool: Pool, prices: Floats, softness: float, gains: Floats, shares: Floats
) -> None:
    """Gains with their corners rounded, and for each pair the share of its product that takes the module."""
    for module in range(first, end):
        total = 0.0
        at = pool.first_entry[module]
        size = pool.size[module]
        for pair in range(pool.first_pair[module], pool.first_pair[module + 1]):
            margin = np.float32(-1)
            for entry in range(at, at + size):
                margin += prices[np.uint32(pool.entries[np.uint64(entry)])]
            at += size
            share = min(max(float(margin / softness) + 0.5, 0.0), 1.0)
            shares[np.uint64(pair)] = share
            total += pool.pair_weight[np.uint64(pair)] * share * (margin + softness * 0.5 * (1 - share))
        gains[module] = total


@kernel
def add_coverage(first: int, end: int, pool: Pool, stocked: Floats, shares: Floats, coverage: Floats) -> None:
    """How many times over each entry is covered."""
    for module in range(first, end):
        at = pool.first_entry[module]
        size = pool.size[module]
        for pair in range(pool.first_pair[module], pool.first_pair[module + 1] if stocked[module] > 0 else 0):
            if shares[np.uint64(pair)] > 0:
                for entry in range(at, at + size):
                    coverage[np.uint32(pool.entries[np.uint64(entry)])] += stocked[module] * shares[np.uint64(pair)]
            at += size


@kernel
def hunt_from(root: int, table: Entries, prices: Integers, later: Integers, hunt: Hunt) -> int:
    """Search the modules whose rarest component is `root`. Returns the most that any left unseen could gain.

    `later` sums the positive prices after each entry in its product, so no module below a node can gain more than its
    `reach`. A node is left out if that is no more than the least of `best_gains`.
    """
    gain = reach = count = level = 0
    for entry in table.by_item[table.item_start[root] : table.item_start[root + 1]]:
        gain += table.weight[entry] * max(0, prices[entry] - WHOLE)
        reach += table.weight[entry] * max(0, prices[entry] + later[entry] - WHOLE)
        hunt.occurrence[count] = entry
        hunt.paid[count] = prices[entry]
        count += 1
    if reach <= hunt.best_gains[0] or hunt.steps_left[0] <= 0:
        return reach
    hunt.module[:] = 0
    hunt.level_end[0] = 0
    hunt.level_end[1] = count
    _enter(table, prices, later, hunt, 0, root, gain)
    unseen = 0
    while level >= 0:
        item = hunt.next_item[level] = hunt.next_item[level] + 1
        if item == len(table.component_of):
            level -= 1
            _toggle(hunt.module, table.component_of[hunt.next_item[level] if level >= 0 else root])
        elif hunt.reach[level, item] > hunt.best_gains[0]:
            if hunt.steps_left[0] <= 0 or level + 1 == len(hunt.gain):
                unseen = max(unseen, hunt.reach[level, item])
            else:
                _narrow(table, prices, later, hunt, level, item)
                level += 1
                _enter(table, prices, later, hunt, level, item, hunt.gain[level - 1, item])
    return unseen


@inlined
def _toggle(module: Rows, component: int) -> None:
    module[component >> 6] ^= ONE << np.uint64(component & 63)


@inlined
def _narrow(table: Entries, prices: Integers, later: Integers, hunt: Hunt, level: int, item: int) -> None:
    """List the products of a level that also have an item, and could still add to a gain."""
    count = hunt.level_end[level + 1]
    for at in range(hunt.level_end[level], hunt.level_end[level + 1]):
        entry = hunt.occurrence[at] + 1
        end = table.end[hunt.occurrence[at]]
        while entry < end and table.item[entry] < item:
            entry += 1
        if entry < end and table.item[entry] == item and hunt.paid[at] + prices[entry] + later[entry] > WHOLE:
            hunt.occurrence[count] = entry
            hunt.paid[count] = hunt.paid[at] + prices[entry]
            count += 1
    hunt.level_end[level + 2] = count


@inlined
def _enter(table: Entries, prices: Integers, later: Integers, hunt: Hunt, level: int, item: int, gain: int) -> None:
    _toggle(hunt.module, table.component_of[item])
    if gain > hunt.best_gains[0] and _is_legal(table, hunt.module):
        _keep(hunt, gain)
    hunt.next_item[level] = item
    for after in range(item + 1, len(table.component_of)):
        hunt.gain[level, after] = hunt.reach[level, after] = 0
    steps = len(table.component_of) - item
    for at in range(hunt.level_end[level], hunt.level_end[level + 1]):
        last = hunt.occurrence[at]
        for entry in range(last + 1, table.end[last]):
            margin = hunt.paid[at] + prices[entry] - WHOLE
            hunt.gain[level, table.item[entry]] += table.weight[last] * max(0, margin)
            hunt.reach[level, table.item[entry]] += table.weight[last] * max(0, margin + later[entry])
        steps += 2 * (table.end[last] - last)
    hunt.steps_left[0] -= steps


@inlined
def _is_legal(table: Entries, module: Rows) -> bool:
    """Part of a legal product breaks no exclusion."""
    missing = np.uint64(0)
    for component in range(len(table.needs)):
        for word in range(len(module) if module[component >> 6] >> np.uint64(component & 63) & ONE else 0):
            missing |= table.needs[component, word] & ~module[word]
    return missing == 0


@inlined
def _keep(hunt: Hunt, gain: int) -> None:
    """`best_gains` is a heap with the least first, which gives way."""
    at = 0
    gains = hunt.best_gains
    modules = hunt.best_modules
    while 2 * at + 1 < len(gains):
        child = 2 * at + 1 + (2 * at + 2 < len(gains) and gains[2 * at + 2] < gains[2 * at + 1])
        if gains[child] >= gain:
            break
        gains[at] = gains[child]
        for word in range(len(hunt.module)):
            modules[at, word] = modules[child, word]
        at = child
    gains[at] = gain
    for word in range(len(hunt.module)):
        modules[at, word] = hunt.module[word]
