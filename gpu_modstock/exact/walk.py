"""Annealing against the exact cover, with the hybrid's moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.cpu.hybrid.anneal import allowance, shortfall_slack, temperature
from ..backends.cpu.hybrid.moves import propose
from ..backends.cpu.paper.gene_lists import contains, copy_genes
from ..backends.cpu.shared.compiling import helper, kernel
from ..backends.cpu.shared.modules import assign, fits_in
from ..backends.cpu.shared.streams import below, exponential, subkey
from ..backends.cpu.shared.vectors import count_ones
from ..backends.records import GenePool
from ..model.bits import Genes, Integers, Rows
from .partition import UNBUILDABLE, Workspace, fewest_modules, is_spent

_OUT_OF_REACH = 200
NO_SCORE = 2**62


class Walk(NamedTuple):
    products: Rows
    weights: Integers
    singles_cost: int
    genes: Genes
    """The current stock and the candidate."""
    counts: Genes
    """The modules that each product needs, with the current stock and with the candidate."""
    stock: Rows
    changed: Rows
    subsets: NDArray[np.uint8]
    """The modules that every set of components needs. Empty unless most sets are products."""
    module: Rows
    left: Rows
    stream: Rows


@kernel
def anneal_exactly(
    walk: Walk, work: Workspace, gene_pool: GenePool, best: Genes, seed: int, turn: int, effort: int
) -> tuple[int, int]:
    """Walk from `best` for about `effort` steps of work. Leaves the best stock met there, and returns its score."""
    stock, candidate, size, stream = walk.genes[0], walk.genes[1], len(best), walk.stream
    copy_genes(stock, best, size)
    copy_genes(candidate, best, size)
    best_score = score = _score_candidate(walk, work, gene_pool, True)
    if is_spent(work):
        return NO_SCORE, NO_SCORE
    copy_genes(walk.counts[0], walk.counts[1], len(walk.products))
    stream[0] = subkey(subkey(np.uint64(1), seed), turn)
    free = size - gene_pool.pinned_count
    heat = temperature(score[1], walk.singles_cost, free, below(stream, 4) - 1)
    while free and work.effort[0] < effort:
        luck = exponential(stream) * (effort - work.effort[0]) // effort
        work.effort[0] += 4 * size
        if not propose(gene_pool, stock, candidate, score[0] > 0, walk.module, walk.left, stream):
            continue
        shortfall, cost = _score_candidate(walk, work, gene_pool, False)
        if is_spent(work) or shortfall > score[0] + shortfall_slack(score[0], luck):
            continue
        if shortfall == score[0] and cost > score[1] + allowance(heat, luck):
            continue
        score = shortfall, cost
        copy_genes(stock, candidate, size)
        copy_genes(walk.counts[0], walk.counts[1], len(walk.products))
        if score < best_score:
            best_score = score
            copy_genes(best, stock, size)
    return best_score


@helper
def _score_candidate(walk: Walk, work: Workspace, gene_pool: GenePool, from_scratch: bool) -> tuple[int, int]:
    for position in range(len(walk.stock)):
        assign(walk.stock[position], gene_pool.modules[walk.genes[1, position]])
    if len(walk.subsets):
        _count_all_subsets(walk, work)
    else:
        _count_affected(walk, work, gene_pool, from_scratch)
    shortfall = cost = 0
    for product in range(len(walk.products)):
        count, weight = walk.counts[1, product], walk.weights[product]
        cost += weight * max(count - 1, 0)
        shortfall += count == UNBUILDABLE
        if weight and gene_pool.most_modules:
            shortfall += max(count - gene_pool.most_modules, 0)
    work.effort[0] += len(walk.products)
    return shortfall, cost


@helper
def _count_affected(walk: Walk, work: Workspace, gene_pool: GenePool, from_scratch: bool) -> None:
    """Only a product that holds a module that came or went can change."""
    size, changes = len(walk.stock), 0
    for side in range(2):
        for gene in walk.genes[side]:
            if not contains(walk.genes[1 - side], size, gene):
                assign(walk.changed[changes], gene_pool.modules[gene])
                changes += 1
    for product in range(len(walk.products)):
        affected = from_scratch
        for change in range(changes):
            affected |= fits_in(walk.changed[change], walk.products[product])
        walk.counts[1, product] = walk.counts[0, product]
        if affected:
            walk.counts[1, product] = fewest_modules(work, walk.stock, walk.products[product])


@helper
def _count_all_subsets(walk: Walk, work: Workspace) -> None:
    """Dynamic programming: offer each module in turn to every set that lacks all its components."""
    fewest, every = walk.subsets, np.uint64(len(walk.subsets) - 1)
    singles = np.uint64(0)
    for position in range(len(walk.stock)):
        if count_ones(walk.stock[position, 0]) == 1:
            singles |= walk.stock[position, 0]
    for subset in range(len(fewest)):
        fewest[subset] = _OUT_OF_REACH if np.uint64(subset) & ~singles else count_ones(np.uint64(subset))
    for position in range(len(walk.stock)):
        module = walk.stock[position, 0]
        others = rest = every & ~module
        while count_ones(module) > 1:
            fewest[rest | module] = min(fewest[rest | module], fewest[rest] + 1)
            if rest == 0:
                work.effort[0] += (1 << count_ones(others)) // 4
                break
            rest = (rest - np.uint64(1)) & others
    for product in range(len(walk.products)):
        count = fewest[walk.products[product, 0]]
        walk.counts[1, product] = UNBUILDABLE if count >= _OUT_OF_REACH else count
