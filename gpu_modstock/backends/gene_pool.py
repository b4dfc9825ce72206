"""The catalogue in the form that the kernels read."""

import numpy as np

from ..model.bits import Genes, Rows
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from .annealing import HASH_MULTIPLIER
from .protocol import Backend
from .records import GenePool

_DRAWS = 4096


def make_gene_pool(
    backend: Backend, problem: Instance, catalogue: Catalogue, templates: Genes, shortlist: Genes | None
) -> GenePool:
    """With no shortlist, leave out what only local search needs."""
    is_pinned = np.zeros(len(catalogue.modules), np.uint8)
    is_pinned[catalogue.pinned] = 1
    if shortlist is None:
        shortlist = basics = lookup = np.zeros(0, np.int32)
        draws = catalogue.modules[:0]
    else:
        basics = np.setdiff1d(catalogue.genes(problem.basic_modules), catalogue.pinned)
        lookup, draws = _hash_table(catalogue.modules), _draws(problem)
    return GenePool(
        modules=backend.upload(catalogue.modules),
        is_pinned=backend.upload(is_pinned),
        pinned=backend.upload(catalogue.pinned),
        lookup=backend.upload(lookup),
        templates=backend.upload(templates),
        basics=backend.upload(basics),
        shortlist=backend.upload(shortlist),
        draws=backend.upload(draws),
        gene_count=len(catalogue.modules),
        words=problem.words,
        components=len(problem.components),
        pinned_count=len(catalogue.pinned),
        lookup_mask=len(lookup) - 1,
        template_count=len(templates),
        basic_count=len(basics),
        shortlist_count=len(shortlist),
        draw_count=len(draws),
        most_modules=0 if problem.max_operations is None else problem.max_operations + 1,
    )


def _hash_table(modules: Rows) -> Genes:
    """Linear probing, at most half full. `find_gene` in each back end hashes the same way."""
    mixed = np.zeros(len(modules), np.uint64)
    for word in modules.T:
        mixed = (mixed ^ word) * np.uint64(HASH_MULTIPLIER)
        mixed ^= mixed >> np.uint64(32)
    table = np.full(2 << len(modules).bit_length(), -1, np.int32)
    mask = len(table) - 1
    slots = (mixed * np.uint64(HASH_MULTIPLIER) >> np.uint64(32)).astype(np.int64) & mask
    waiting = np.arange(len(modules), dtype=np.int32)
    while len(waiting):
        vacant = table[slots] < 0
        table[slots[vacant]] = waiting[vacant]
        crowded_out = table[slots] != waiting
        waiting, slots = waiting[crowded_out], slots[crowded_out] + 1 & mask
    return table


def _draws(problem: Instance) -> Rows:
    products, weights = problem.table
    midpoints = range(1, 2 * _DRAWS, 2)
    orders = [point * problem.total_weight // (2 * _DRAWS) for point in midpoints]
    evenly = [point * len(products) // (2 * _DRAWS) for point in midpoints]
    return products[np.concatenate([np.searchsorted(np.cumsum(weights), orders, side="right"), evenly])]
