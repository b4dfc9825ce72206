"""The exact-cover problem as an integer programme, solved by HiGHS within a time that is kept to.

There is a `stocked` variable for each module, and a `used` variable for each module in each product that it fits. Every
component of a product is in one used module, only stocked modules are used, and at most M are stocked.

The programme may have all such pairs, those that variable fixing leaves, or just a few.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...base import cancellation
from ...model import bits
from ...model.bits import Flags, Integers, Reals, Rows
from ...model.catalogue import subsets_by_size
from ...model.cover import Assembly
from ...model.problem import Problem
from . import tuning
from .highs import Constraint, Model
from .relaxation import Certificate, Relaxation
from .tuning import WHOLE

# Bounds the memory, and the time until a cancellation is heard.
_BATCH_PAIRS = 2**16


class Pairs(NamedTuple):
    """The modules in greedy order, and each module in each product that it fits."""

    modules: Rows
    product: Integers
    module: Integers


class Programme:
    """The integer programme, whose columns are the modules and then the pairs.

    The objective counts weighted modules, not operations.
    """

    def __init__(self, problem: Problem, products: Rows, weights: Integers, pinned: Rows, pairs: Pairs) -> None:
        self.products = products
        self.weights = weights
        self.scale = min(1.0, tuning.LARGEST_TOTAL / int(weights.sum()))
        self._pairs = pairs
        self._module_count = len(pairs.modules)
        is_pinned = bits.among(pairs.modules, pinned)
        pair_columns = self._module_count + np.arange(len(pairs.module))

        def ones(rows: Integers, columns: Integers, row_count: int) -> Any:
            shape = (row_count, self._module_count + len(pairs.module))
            return sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), shape)

        # There is a row for each component of each product, which one of the product's modules must cover.
        product, held = bits.entries(products)
        needed = product * len(problem.components) + held
        pair, component = bits.entries(pairs.modules[pairs.module])
        covered = np.searchsorted(needed, pairs.product[pair] * len(problem.components) + component)
        each_component_once = Constraint(ones(covered, pair_columns[pair], len(needed)), 1, 1)

        free = np.flatnonzero(~is_pinned[pairs.module])
        used, stocked = (ones(np.arange(len(free)), each[free], len(free)) for each in (pair_columns, pairs.module))
        only_what_is_stocked = Constraint(used - stocked, -np.inf, 0)
        modules = np.arange(self._module_count)
        within_the_size = Constraint(ones(np.zeros_like(modules), modules, 1), -np.inf, problem.stock_size)
        constraints = [each_component_once, only_what_is_stocked, within_the_size]
        # Where some products may be late, leaving the limit out keeps the bound true.
        if problem.max_operations is not None and problem.on_time == 1:
            has_demand = weights[pairs.product] > 0
            pieces = ones(pairs.product[has_demand], pair_columns[has_demand], len(products))
            constraints.append(Constraint(pieces, -np.inf, problem.most_modules))

        objective = np.concatenate([np.zeros(self._module_count), weights[pairs.product] * self.scale], dtype=float)
        self.model = Model.of(objective, np.pad(is_pinned, (0, len(pairs.module))).astype(np.float64), constraints)

    def stock_of(self, chosen: Flags) -> Rows:
        return self._pairs.modules[chosen[: self._module_count]]

    def operations_of(self, chosen: Flags) -> int:
        weighted_modules = int(self.weights[self._pairs.product] @ chosen[self._module_count :])
        return weighted_modules - int(self.weights.sum())

    def columns_of(self, assembly: Assembly) -> Reals:
        """Return the columns' values for an assembly.

        A product that uses a module left out of the programme is stocked whole instead, which is no worse.
        """
        pairs = self._pairs
        products = np.concatenate(assembly.users)
        modules = np.repeat(bits.positions(assembly.stock, pairs.modules), [len(users) for users in assembly.users])
        stocked_whole = np.unique(products[modules < 0])
        stays = ~np.isin(products, stocked_whole)
        products = np.concatenate([products[stays], stocked_whole])
        modules = np.concatenate([modules[stays], bits.positions(self.products[stocked_whole], pairs.modules)])
        stocked = self.model.column_lower[: self._module_count].copy()
        stocked[modules] = 1
        used = np.isin(pairs.product * self._module_count + pairs.module, products * self._module_count + modules)
        return np.concatenate([stocked, used])


def useful_pairs(problem: Problem, products: Rows, pinned: Rows) -> Pairs:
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
    """Return the pairs that a stock with at most these weighted operations could use, by Lagrangian variable fixing.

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
    """Return demand x (its multipliers - 1) for each pair."""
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
