"""Simulated annealing against the exact cover, with the hybrid's moves.

A score here begins with its *misses*: the products that cannot be built, and the modules over the limit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.cpu.hybrid.acceptance import cooled_draw, shortfall_slack, temperature_for, threshold_for
from ..backends.cpu.hybrid.moves import propose
from ..backends.cpu.hybrid.planes import read_stock
from ..backends.cpu.hybrid.rescoring import accept_move, try_move, undo_move
from ..backends.cpu.hybrid.walk import Walk, module_in, read_guide, row_of, write_stock
from ..backends.cpu.shared.stocks import Score
from ..backends.records import FULL_HEAT, Guide
from ..compiled.decorators import helper, inlined, kernel
from ..compiled.sets import copy, goes_before, size_of
from ..compiled.streams import below, subkey
from ..compiled.vectors import ONE, any_set, count_ones
from ..model.bits import Indices, Integers, Rows
from ..tuning.search import TUNING
from .partition import UNBUILDABLE, Workspace, effort_spent, fewest_modules, is_exhausted, spend

MISSES, OPERATIONS = range(2)
NO_SCORE = 2**62

# More modules than a set of a table of subsets could need, with room in a byte to add to it.
_OUT_OF_REACH = 200
# An entry of that table is this many times as quick as a step of branch and bound.
_ENTRIES_A_STEP = 4
# Keeps these random streams apart from the generations', whose keys begin at zero.
_FINISH_KEY = ONE


class ExactState(NamedTuple):
    """What the exact cover of a walk's stocks needs."""

    products: Rows
    weights: Integers
    most_modules: Integers
    """For each product; zero for no limit."""
    singles_operations: int
    allowed: Rows
    """The only modules that may be stocked, in greedy order; no rows for any."""
    counts: Indices
    trial_counts: Indices
    """The modules that each product needs, with the walk's stock and with the one under trial."""
    stock: Rows
    """The stock under trial, and after it the pinned singles."""
    subsets: NDArray[np.uint8]
    """The modules that every set of components needs. Empty unless most sets are products."""


@kernel
def anneal_exactly(
    walks: Walk, state: ExactState, workspace: Workspace, guide: Guide, best: Rows, seed: int, turn: int, effort: int
) -> Score:
    """Walk from `best` for about `effort` steps of work. Leaves the best stock met there, and returns its score."""
    walk = walks[0]
    read_guide(walk, guide)
    read_stock(walk, guide, best)
    score = _score_trial(walk, state, workspace, True)
    if is_exhausted(workspace):
        return NO_SCORE, NO_SCORE
    best_score = score
    copy(state.counts, state.trial_counts)
    walk.stream[0] = subkey(subkey(_FINISH_KEY, seed), turn)
    halvings = TUNING.exact_hottest_shift + below(walk.stream, TUNING.exact_heats)
    temperature = temperature_for(score[OPERATIONS], state.singles_operations, walk.free_slots, FULL_HEAT >> halvings)
    while walk.free_slots and effort_spent(workspace) < effort:
        draw = cooled_draw(walk.stream, effort - effort_spent(workspace), effort)
        spend(workspace, TUNING.exact_move_effort * len(state.stock))
        if not propose(walk, guide, score[MISSES] > 0):
            continue
        try_move(walk)  # the greedy cover still guides the moves
        trial = _score_trial(walk, state, workspace, False) if _are_arrivals_allowed(walk, state) else (NO_SCORE, 0)
        if is_exhausted(workspace) or not _passes(trial, score, temperature, draw):
            undo_move(walk)
            continue
        accept_move(walk)
        score = trial
        copy(state.counts, state.trial_counts)
        if score < best_score:
            best_score = score
            write_stock(walk, best)
    return best_score


@inlined
def _passes(trial: Score, score: Score, temperature: float, draw: int) -> bool:
    if trial[MISSES] == score[MISSES]:
        return trial[OPERATIONS] <= score[OPERATIONS] + threshold_for(temperature, draw)
    return trial[MISSES] <= score[MISSES] + shortfall_slack(score[MISSES], draw)


@inlined
def _are_arrivals_allowed(walk: Walk, state: ExactState) -> bool:
    if len(state.allowed) == 0:
        return True
    are_allowed = True
    for edit in range(walk.edits):
        are_allowed &= _is_listed(walk, state.allowed, walk.arriving[edit])
    return are_allowed


@inlined
def _is_listed(walk: Walk, modules: Rows, slot: int) -> bool:
    """By binary search in greedy order."""
    low = 0
    high = len(modules) - 1
    while low < high:
        middle = (low + high) // 2
        if goes_before(modules[middle], size_of(modules[middle]), walk.modules[slot], walk.size[slot], walk.words):
            low = middle + 1
        else:
            high = middle
    return not any_set(module_in(walk, slot) ^ row_of(walk, modules, low))


@helper
def _score_trial(walk: Walk, state: ExactState, workspace: Workspace, from_scratch: bool) -> Score:
    for position in range(walk.slots):
        slot = walk.greedy_order[position] if from_scratch else walk.trial_order[position]
        copy(state.stock[position], walk.modules[slot, : walk.words])
    if len(state.subsets):
        _count_all_subsets(state, workspace)
    else:
        _count_affected(walk, state, workspace, from_scratch)
    misses = 0
    operations = 0
    for product in range(len(state.products)):
        count = state.trial_counts[product]
        operations += state.weights[product] * max(count - 1, 0)
        misses += count == UNBUILDABLE
        if state.most_modules[product]:
            misses += max(count - state.most_modules[product], 0)
    spend(workspace, len(state.products))
    return misses, operations


@helper
def _count_affected(walk: Walk, state: ExactState, workspace: Workspace, from_scratch: bool) -> None:
    """Only a product that holds a module that came or went can change."""
    for product in range(len(state.products)):
        components = row_of(walk, state.products, product)
        is_affected = from_scratch
        for edit in range(walk.edits):
            is_affected |= not any_set(module_in(walk, walk.arriving[edit]) & ~components)
            is_affected |= not any_set(module_in(walk, walk.leaving[edit]) & ~components)
        if is_affected:
            state.trial_counts[product] = fewest_modules(workspace, state.stock, state.products[product])
        else:
            state.trial_counts[product] = state.counts[product]


@helper
def _count_all_subsets(state: ExactState, workspace: Workspace) -> None:
    """Dynamic programming: begin from the singles, then offer each larger module in turn."""
    fewest = state.subsets
    singles = np.uint64(0)
    for position in range(len(state.stock)):
        if count_ones(state.stock[position, 0]) == 1:
            singles |= state.stock[position, 0]
    for subset in range(len(fewest)):
        fewest[subset] = _OUT_OF_REACH if np.uint64(subset) & ~singles else count_ones(np.uint64(subset))
    for position in range(len(state.stock)):
        if count_ones(state.stock[position, 0]) > 1:
            _offer_module(fewest, state.stock[position, 0], workspace)
    for product in range(len(state.products)):
        count = fewest[state.products[product, 0]]
        state.trial_counts[product] = UNBUILDABLE if count >= _OUT_OF_REACH else count


@inlined
def _offer_module(fewest: NDArray[np.uint8], module: np.uint64, workspace: Workspace) -> None:
    """To every set that lacks all its components."""
    others = np.uint64(len(fewest) - 1) & ~module
    rest = others
    while rest:
        fewest[rest | module] = min(fewest[rest | module], fewest[rest] + 1)
        rest = (rest - ONE) & others  # the next smaller subset of the others
    fewest[module] = 1
    spend(workspace, (1 << count_ones(others)) // _ENTRIES_A_STEP)
