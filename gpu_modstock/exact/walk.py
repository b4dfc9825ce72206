"""Annealing against the exact cover, with the hybrid's moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.annealing_tables import FULL_HEAT
from ..backends.cpu.hybrid.anneal import allowance, shortfall_slack, temperature
from ..backends.cpu.hybrid.moves import propose
from ..backends.cpu.hybrid.rescoring import keep, read_stock, try_move, undo
from ..backends.cpu.hybrid.walk import Walk, module_in, read_guide, write_stock
from ..backends.cpu.shared.stocks import copy_genes
from ..backends.cpu.shared.streams import below, exponential, subkey
from ..backends.records import Guide
from ..compiled.decorators import helper, inlined, kernel
from ..compiled.modules import assign
from ..compiled.vectors import any_set, count_bits, count_ones, load_first
from ..model.bits import Genes, Integers, Rows
from .partition import UNBUILDABLE, Workspace, fewest_modules, is_spent

_OUT_OF_REACH = 200
NO_SCORE = 2**62


class Exact(NamedTuple):
    """What the exact cover of a walk's stocks needs."""

    products: Rows
    weights: Integers
    singles_cost: int
    allowed: Rows
    """The only modules that may be stocked, in greedy order; no rows for any."""
    counts: Genes
    trial_counts: Genes
    """The modules that each product needs, with the walk's stock and with the one under trial."""
    stock: Rows
    """The stock under trial, and after it the pinned singles."""
    subsets: NDArray[np.uint8]
    """The modules that every set of components needs. Empty unless most sets are products."""


@kernel
def anneal_exactly(
    walks: Walk, exact: Exact, work: Workspace, guide: Guide, best: Rows, seed: int, turn: int, effort: int
) -> tuple[int, int]:
    """Walk from `best` for about `effort` steps of work. Leaves the best stock met there, and returns its score."""
    walk = walks[0]
    read_guide(walk, guide)
    read_stock(walk, guide, best)
    best_score = score = _score_trial(walk, exact, work, True)
    if is_spent(work):
        return NO_SCORE, NO_SCORE
    copy_genes(exact.counts, exact.trial_counts, len(exact.products))
    walk.stream[0] = subkey(subkey(np.uint64(1), seed), turn)
    degree = temperature(score[1], exact.singles_cost, walk.free, FULL_HEAT >> 4 + below(walk.stream, 4))
    while walk.free and work.effort[0] < effort:
        luck = exponential(walk.stream) * (effort - work.effort[0]) // effort
        work.effort[0] += 4 * len(exact.stock)
        if not propose(walk, guide, score[0] > 0):
            continue
        try_move(walk)  # the greedy cover still guides the moves
        shortfall, cost = _score_trial(walk, exact, work, False) if _is_allowed(walk, exact) else (NO_SCORE, NO_SCORE)
        too_dear = shortfall == score[0] and cost > score[1] + allowance(degree, luck)
        if is_spent(work) or too_dear or shortfall > score[0] + shortfall_slack(score[0], luck):
            undo(walk)
            continue
        keep(walk)
        score = shortfall, cost
        copy_genes(exact.counts, exact.trial_counts, len(exact.products))
        if score < best_score:
            best_score = score
            write_stock(walk, best)
    return best_score


@inlined
def _is_allowed(walk: Walk, exact: Exact) -> bool:
    """By binary search, for each module that arrives."""
    for edit in range(walk.edits if len(exact.allowed) else 0):
        slot = walk.arriving[edit]
        low = 0
        high = len(exact.allowed) - 1
        while low < high:
            middle = (low + high) // 2
            word = walk.words - 1
            larger = count_bits(load_first(exact.allowed, middle * walk.words, walk.words)) - walk.size[slot]
            while word > 0 and exact.allowed[middle, word] == walk.modules[slot, word]:
                word -= 1
            leads = larger > 0 if larger else exact.allowed[middle, word] < walk.modules[slot, word]
            low, high = (middle + 1, high) if leads else (low, middle)
        if any_set(module_in(walk, slot) ^ load_first(exact.allowed, low * walk.words, walk.words)):
            return False
    return True


@helper
def _score_trial(walk: Walk, exact: Exact, work: Workspace, from_scratch: bool) -> tuple[int, int]:
    for position in range(walk.slots):
        slot = walk.order[position] if from_scratch else walk.trial_order[position]
        assign(exact.stock[position], walk.modules[slot, : walk.words])
    if len(exact.subsets):
        _count_all_subsets(exact, work)
    else:
        _count_affected(walk, exact, work, from_scratch)
    shortfall = cost = 0
    for product in range(len(exact.products)):
        count = exact.trial_counts[product]
        weight = exact.weights[product]
        cost += weight * max(count - 1, 0)
        shortfall += count == UNBUILDABLE
        if weight and walk.most_modules:
            shortfall += max(count - walk.most_modules, 0)
    work.effort[0] += len(exact.products)
    return shortfall, cost


@helper
def _count_affected(walk: Walk, exact: Exact, work: Workspace, from_scratch: bool) -> None:
    """Only a product that holds a module that came or went can change."""
    for product in range(len(exact.products)):
        affected = from_scratch
        row = load_first(exact.products, product * walk.words, walk.words)
        for edit in range(walk.edits):
            affected |= not any_set(module_in(walk, walk.arriving[edit]) & ~row)
            affected |= not any_set(module_in(walk, walk.leaving[edit]) & ~row)
        exact.trial_counts[product] = exact.counts[product]
        if affected:
            exact.trial_counts[product] = fewest_modules(work, exact.stock, exact.products[product])


@helper
def _count_all_subsets(exact: Exact, work: Workspace) -> None:
    """Dynamic programming: offer each module in turn to every set that lacks all its components."""
    fewest = exact.subsets
    every = np.uint64(len(exact.subsets) - 1)
    singles = np.uint64(0)
    for position in range(len(exact.stock)):
        if count_ones(exact.stock[position, 0]) == 1:
            singles |= exact.stock[position, 0]
    for subset in range(len(fewest)):
        fewest[subset] = _OUT_OF_REACH if np.uint64(subset) & ~singles else count_ones(np.uint64(subset))
    for position in range(len(exact.stock)):
        module = exact.stock[position, 0]
        others = rest = every & ~module
        while count_ones(module) > 1:
            fewest[rest | module] = min(fewest[rest | module], fewest[rest] + 1)
            if rest == 0:
                work.effort[0] += (1 << count_ones(others)) // 4
                break
            rest = (rest - np.uint64(1)) & others
    for product in range(len(exact.products)):
        count = fewest[exact.products[product, 0]]
        exact.trial_counts[product] = UNBUILDABLE if count >= _OUT_OF_REACH else count
