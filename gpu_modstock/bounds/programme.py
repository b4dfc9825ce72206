"""The exact-cover problem as an integer programme.

A `stocked` variable for each module, and a `used` variable for each module in each product that it fits:
every component of a product is in one used module, only stocked modules are used, and at most M are stocked.
"""

import numpy as np

from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.instance import Instance
from ..tuning.bound import TUNING
from .highs import Coefficients, Model, RowBuilder
from .variable_fixing import Pairs


class Programme:
    """Columns are the modules, then the pairs. The objective counts weighted modules, not operations."""

    def __init__(self, problem: Instance, products: Rows, weights: Integers, pinned: Rows, pairs: Pairs) -> None:
        self.products = products
        self.weights = weights
        self.scale = min(1.0, TUNING.largest_total / int(weights.sum()))
        self._pairs = pairs
        self._module_count = len(pairs.modules)
        self._pair_columns = self._module_count + np.arange(len(pairs.module))
        is_pinned = bits.among(pairs.modules, pinned)
        rows = RowBuilder()
        self._cover_each_component_once(rows, len(problem.components))
        self._use_only_what_is_stocked(rows, is_pinned)
        self._limit_the_stock(rows, problem.stock_size)
        # Where some products may be late, leaving the limit out keeps the bound true.
        if problem.max_operations is not None and problem.on_time == 1:
            self._limit_the_modules_in_a_product(rows, problem.most_modules)
        objective = np.concatenate([np.zeros(self._module_count), weights[pairs.product] * self.scale], dtype=float)
        column_lower = np.pad(is_pinned, (0, len(pairs.module))).astype(np.float64)
        self.model = Model(objective, column_lower, *rows.arrays())

    def _cover_each_component_once(self, rows: RowBuilder, component_count: int) -> None:
        """A row for each component of each product, which is known by product x `component_count` + component."""
        pairs = self._pairs
        product, held = bits.entries(self.products)
        needed = product * component_count + held
        pair, component = bits.entries(pairs.modules[pairs.module])
        covered = np.searchsorted(needed, pairs.product[pair] * component_count + component)
        rows.add(len(needed), 1, 1, Coefficients(covered, self._pair_columns[pair], 1))

    def _use_only_what_is_stocked(self, rows: RowBuilder, is_pinned: Flags) -> None:
        free_pairs = np.flatnonzero(~is_pinned[self._pairs.module])
        own_rows = np.arange(len(free_pairs))
        used = Coefficients(own_rows, self._pair_columns[free_pairs], 1)
        less_stocked = Coefficients(own_rows, self._pairs.module[free_pairs], -1)
        rows.add(len(free_pairs), -np.inf, 0, used, less_stocked)

    def _limit_the_stock(self, rows: RowBuilder, stock_size: int) -> None:
        modules = np.arange(self._module_count)
        rows.add(1, -np.inf, stock_size, Coefficients(np.zeros_like(modules), modules, 1))

    def _limit_the_modules_in_a_product(self, rows: RowBuilder, most_modules: int) -> None:
        has_demand = self.weights[self._pairs.product] > 0
        used = Coefficients(self._pairs.product[has_demand], self._pair_columns[has_demand], 1)
        rows.add(len(self.products), -np.inf, most_modules, used)

    def stock_of(self, chosen: Flags) -> Rows:
        return self._pairs.modules[chosen[: self._module_count]]

    def operations_of(self, chosen: Flags) -> int:
        weighted_modules = int(self.weights[self._pairs.product] @ chosen[self._module_count :])
        return weighted_modules - int(self.weights.sum())

    def columns_of(self, assembly: Assembly) -> Reals:
        """A product that uses a module left out of the programme is stocked whole instead, which is no worse."""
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
