"""Which modules the integer programme needs in which products: all, those that prices allow, or a promising few."""

from typing import NamedTuple

import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.candidates import subsets_by_size
from ..model.instance import Instance
from ..model.rules import obey
from .module_search import WHOLE
from .relaxation import Certificate, Market


class Pairs(NamedTuple):
    """Modules in greedy order, and each module in each product that it fits."""

    modules: Rows
    product: Integers
    module: Integers


def pair_count(products: Rows) -> float:
    """An upper limit, found without listing any."""
    return float(np.exp2(bits.sizes(products)).sum())


def useful_pairs(problem: Instance, products: Rows, pinned: Rows) -> Pairs:
    groups = subsets_by_size(products)
    owners = np.concatenate([np.repeat(chosen, subsets.shape[1] - 1) for chosen, subsets in groups])
    pieces = np.concatenate([subsets[:, 1:].reshape(-1, problem.words) for _, subsets in groups])
    places = bits.distinct(pieces)[1]
    # A module that fits one product alone is no better than that product stocked whole.
    useful = (np.bincount(places)[places] > 1) | (pieces == products[owners]).all(axis=1)
    useful = (useful | bits.among(pieces, pinned)) & obey(pieces, problem.binding_rules)
    modules = bits.in_greedy_order(np.concatenate([pieces[useful], pinned]))
    return Pairs(modules, owners[useful], bits.positions(pieces[useful], modules))


def pairs_among(modules: Rows, products: Rows) -> Pairs:
    holders = [np.flatnonzero(bits.contain(products, module)) for module in modules]
    return Pairs(modules, np.concatenate(holders), np.repeat(np.arange(len(modules)), list(map(len, holders))))


def affordable(pairs: Pairs, products: Rows, pinned: Rows, market: Market, proof: Certificate, cost: int) -> Pairs:
    """Those that a stock of at most this cost could use.

    The bound assumes the largest gains, and that a module is used only where its prices pass one. Whatever a module
    and a use of it fall short of that, a stock costs more than the bound.
    """
    priced = bits.positions(products, market.products)[pairs.product]
    table = np.zeros((len(market.products) + 1, len(market.table.component_of)), np.int64)  # the last row: unpriced
    table[market.owner, market.table.component_of[market.table.item]] = proof.prices
    paid = sum(table[priced, at] * bits.has(pairs.modules, at)[pairs.module] for at in range(table.shape[1]))
    margins = np.append(market.weights, 0)[priced] * (paid - WHOLE)
    gains = np.zeros(len(pairs.modules), np.int64)
    np.add.at(gains, pairs.module, np.maximum(margins, 0))
    is_pinned = bits.among(pairs.modules, pinned)
    short = np.where(is_pinned, 0, np.maximum(proof.least_gain - gains, 0))[pairs.module] + np.maximum(-margins, 0)
    kept = short <= (cost >> market.shift) * WHOLE - proof.value
    needed = is_pinned | (np.bincount(pairs.module[kept], minlength=len(gains)) > 0)
    return Pairs(pairs.modules[needed], pairs.product[kept], (np.cumsum(needed) - 1)[pairs.module[kept]])
