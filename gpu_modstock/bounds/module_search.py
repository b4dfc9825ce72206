"""The pricing step of column generation: a depth-first branch and bound over all modules, for the largest gains.

A module is built up from its rarest component, one commoner component at each level. An *occurrence* is a product that
holds the module so far.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.allowed import is_allowed, obeys_rules
from ..compiled.decorators import inlined, kernel
from ..compiled.sets import copy, toggle_component
from ..model.allowed import AllowedRows
from ..model.bits import Indices, Integers, Rows
from ..tuning.bound import TUNING

WHOLE = 1 << 16
"""A multiplier of one, in the integers in which a bound is certified."""


class Entries(NamedTuple):
    """An entry is one component of one product. A product's entries stand together, the rarest component first."""

    rank: Indices
    """The component's rank by rarity."""
    end: Indices
    """Where the entry's product ends."""
    weight: Integers
    component_of: Indices
    by_rank: Indices
    rank_start: Integers
    """With `by_rank`: the entries of each rank."""
    allowed: AllowedRows


class SearchState(NamedTuple):
    """One thread's search, and the best modules that it has found."""

    last_entry: Indices
    multiplier_sum: Integers
    """With `last_entry`: of each occurrence, level after level."""
    level_end: Integers
    last_rank: Integers
    """The last one tried at each level."""
    gain: Integers
    reach: Integers
    """Levels x ranks: the gain of adding a component, and the most that adding later ones as well could gain."""
    module: Rows
    best_gains: Integers
    """A heap with the least first."""
    best_modules: Rows
    steps_left: Integers


def new_search(entries: Entries, words: int, kept: int, floor: int, most_steps: int) -> SearchState:
    levels = TUNING.deepest_module
    ranks = len(entries.component_of)
    return SearchState(
        last_entry=np.empty(len(entries.rank), np.int32),
        multiplier_sum=np.empty(len(entries.rank), np.int64),
        level_end=np.zeros(levels + 2, np.int64),
        last_rank=np.zeros(levels, np.int64),
        gain=np.zeros((levels, ranks), np.int64),
        reach=np.zeros((levels, ranks), np.int64),
        module=np.zeros(words, np.uint64),
        best_gains=np.full(kept, floor, np.int64),
        best_modules=np.zeros((kept, words), np.uint64),
        steps_left=np.array([most_steps]),
    )


@kernel
def search_from(root: int, entries: Entries, multipliers: Integers, later: Integers, search: SearchState) -> int:
    """Search the modules whose rarest component has rank `root`. Returns the most that any left unseen could gain.

    `later` sums the positive multipliers after each entry in its product, so no module below a node can gain more than
    its `reach`. A node is left out if that is no more than the least of `best_gains`.
    """
    gain, reach = _list_root(entries, multipliers, later, search, root)
    if reach <= search.best_gains[0] or search.steps_left[0] <= 0:
        return reach
    search.module[:] = 0
    _enter(entries, multipliers, later, search, 0, root, gain)
    most_unseen = 0
    level = 0
    while level >= 0:
        search.last_rank[level] += 1
        rank = search.last_rank[level]
        if rank == len(entries.component_of):  # backtrack
            level -= 1
            added = search.last_rank[level] if level >= 0 else root
            toggle_component(search.module, entries.component_of[added])
        elif search.reach[level, rank] > search.best_gains[0]:
            if search.steps_left[0] <= 0 or level + 1 == len(search.gain):
                most_unseen = max(most_unseen, search.reach[level, rank])
            else:
                _list_occurrences(entries, multipliers, later, search, level, rank)
                _enter(entries, multipliers, later, search, level + 1, rank, search.gain[level, rank])
                level += 1
    return most_unseen


@inlined
def _list_root(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, root: int
) -> tuple[int, int]:
    """List the occurrences of a single component, and return its gain and its reach."""
    gain = 0
    reach = 0
    count = 0
    for entry in entries.by_rank[entries.rank_start[root] : entries.rank_start[root + 1]]:
        gain += entries.weight[entry] * max(0, multipliers[entry] - WHOLE)
        reach += entries.weight[entry] * max(0, multipliers[entry] + later[entry] - WHOLE)
        search.last_entry[count] = entry
        search.multiplier_sum[count] = multipliers[entry]
        count += 1
    search.level_end[0] = 0
    search.level_end[1] = count
    return gain, reach


@inlined
def _list_occurrences(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, level: int, rank: int
) -> None:
    """For the next level: those of this one that also have a component, and could still add to a gain."""
    count = search.level_end[level + 1]
    for at in range(search.level_end[level], search.level_end[level + 1]):
        entry = search.last_entry[at] + 1
        end = entries.end[search.last_entry[at]]
        while entry < end and entries.rank[entry] < rank:
            entry += 1
        if entry == end or entries.rank[entry] != rank:
            continue
        multiplier_sum = search.multiplier_sum[at] + multipliers[entry]
        if multiplier_sum + later[entry] > WHOLE:
            search.last_entry[count] = entry
            search.multiplier_sum[count] = multiplier_sum
            count += 1
    search.level_end[level + 2] = count


@inlined
def _enter(
    entries: Entries, multipliers: Integers, later: Integers, search: SearchState, level: int, rank: int, gain: int
) -> None:
    """Add a component to the module, and work out the gain and reach of adding each commoner one."""
    toggle_component(search.module, entries.component_of[rank])
    if gain > search.best_gains[0] and is_allowed(entries.allowed, search.module):
        _replace_least(search, gain)
    search.last_rank[level] = rank
    if not obeys_rules(entries.allowed, search.module, False):  # then nor will any larger module
        search.last_rank[level] = len(entries.component_of) - 1
        return
    for commoner in range(rank + 1, len(entries.component_of)):
        search.gain[level, commoner] = 0
        search.reach[level, commoner] = 0
    steps = len(entries.component_of) - rank
    for at in range(search.level_end[level], search.level_end[level + 1]):
        last = search.last_entry[at]
        for entry in range(last + 1, entries.end[last]):
            margin = search.multiplier_sum[at] + multipliers[entry] - WHOLE
            search.gain[level, entries.rank[entry]] += entries.weight[last] * max(0, margin)
            search.reach[level, entries.rank[entry]] += entries.weight[last] * max(0, margin + later[entry])
        steps += 2 * (entries.end[last] - last)
    search.steps_left[0] -= steps


@inlined
def _replace_least(search: SearchState, gain: int) -> None:
    """The module takes the top of the heap, and sifts down."""
    gains = search.best_gains
    at = 0
    while 2 * at + 1 < len(gains):
        lesser = 2 * at + 1
        if lesser + 1 < len(gains) and gains[lesser + 1] < gains[lesser]:
            lesser += 1
        if gains[lesser] >= gain:
            break
        gains[at] = gains[lesser]
        copy(search.best_modules[at], search.best_modules[lesser])
        at = lesser
    gains[at] = gain
    copy(search.best_modules[at], search.module)
