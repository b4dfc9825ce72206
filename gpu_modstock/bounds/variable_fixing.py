"""Which modules the integer programme needs in which products: all, those that variable fixing leaves, or a few."""

from typing import NamedTuple

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.bits import Integers, Rows
from ..model.candidates import subsets_by_size
from ..model.instance import Instance
from .module_search import WHOLE
from .relaxation import Certificate, Relaxation

# Bounds the memory, and the time until a cancellation is heard.
_BATCH_PAIRS = 2**16


class Pairs(NamedTuple):
    """Modules in greedy order, and each module in each product that it fits."""

    modules: Rows
    product: Integers
    module: Integers


def useful_pairs(problem: Instance, products: Rows, pinned: Rows) -> Pairs:
    by_size = subsets_by_size(products)
    holders = np.concatenate([np.repeat(chosen, subsets.shape[1] - 1) for chosen, subsets in by_size])
    parts = np.concatenate([subsets[:, 1:].reshape(-1, problem.words) for _, subsets in by_size])
    _, places = bits.distinct(parts)
    # A module that fits one product alone is no better than that product stocked whole, if that is allowed.
    is_shared = (np.bincount(places)[places] > 1) | ~problem.allowed.allows(products)[holders]
    is_whole = (parts == products[holders]).all(axis=1)
    is_useful = (is_shared | is_whole | bits.among(parts, pinned)) & problem.allowed.allows(parts)
    modules = bits.in_greedy_order(np.concatenate([parts[is_useful], pinned]))
    return Pairs(modules, holders[is_useful], bits.positions(parts[is_useful], modules))


def pairs_among(modules: Rows, products: Rows) -> Pairs:
    holders = bits.holders(products, modules)
    return Pairs(modules, np.concatenate(holders), np.repeat(np.arange(len(modules)), list(map(len, holders))))


def unfixed_pairs(
    pairs: Pairs, products: Rows, pinned: Rows, relaxation: Relaxation, certificate: Certificate, operations: int
) -> Pairs:
    """Lagrangian variable fixing: the pairs that a stock with at most these weighted operations could use.

    The bound assumes the largest gains, and that a module is used only where its multipliers pass one. Whatever a
    module and a use of it fall short of that, a stock scores above the bound.
    """
    margins = _weighted_margins(pairs, products, relaxation, certificate)
    gains = np.zeros(len(pairs.modules), np.int64)
    np.add.at(gains, pairs.module, np.maximum(margins, 0))
    is_pinned = bits.among(pairs.modules, pinned)
    loss_by_stocking = np.where(is_pinned, 0, np.maximum(certificate.least_gain - gains, 0))
    loss_by_using = np.maximum(-margins, 0)
    gap = (operations >> relaxation.shift) * WHOLE - certificate.value
    is_open = loss_by_stocking[pairs.module] + loss_by_using <= gap
    is_needed = is_pinned | (np.bincount(pairs.module[is_open], minlength=len(gains)) > 0)
    new_numbers = np.cumsum(is_needed) - 1
    return Pairs(pairs.modules[is_needed], pairs.product[is_open], new_numbers[pairs.module[is_open]])


def _weighted_margins(pairs: Pairs, products: Rows, relaxation: Relaxation, certificate: Certificate) -> Integers:
    """For each pair, demand x (its multipliers - 1)."""
    # A product that the relaxation lacks has place -1, no multipliers, and no weight.
    places = bits.positions(products, relaxation.products)[pairs.product]
    component_count = len(relaxation.entries.component_of)
    keys = relaxation.product_of.astype(np.int64) * component_count + relaxation.entry_components
    by_key = np.argsort(keys)
    sums = np.zeros(len(places), np.int64)
    for first in range(0, len(places), _BATCH_PAIRS):
        cancellation.check()
        pair, component = bits.entries(pairs.modules[pairs.module[first : first + _BATCH_PAIRS]])
        wanted = places[first + pair] * component_count + component
        entry = by_key.take(np.searchsorted(keys, wanted, sorter=by_key), mode="clip")
        np.add.at(sums, first + pair, certificate.multipliers[entry] * (keys[entry] == wanted))
    return np.append(relaxation.weights, 0)[places] * (sums - WHOLE)
