"""The exact-cover problem as an integer programme.

A `stocked` variable for each module, and a `used` variable for each module in each product that it fits:
every component of a product is in one used module, only stocked modules are used, and at most M are stocked.
"""

import numpy as np

from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.instance import Instance
from .highs import Model, RowBuilder
from .variable_fixing import Pairs

# Larger costs upset the solver's tolerances, and are scaled down.
_LARGEST_TOTAL = 10**7


class Programme:
    """Columns are the modules, then the pairs. The objective counts weighted modules, not operations."""

    def __init__(self, problem: Instance, products: Rows, weights: Integers, pinned: Rows, pairs: Pairs) -> None:
        self.products = products
        self.weights = weights
        self._pairs = pairs
        self.scale = min(1.0, _LARGEST_TOTAL / int(weights.sum()))
        modules = pairs.modules
        components = len(problem.components)
        is_pinned = bits.among(modules, pinned)
        pair_columns = len(modules) + np.arange(len(pairs.module))
        rows = RowBuilder()

        owners, members = np.nonzero(bits.unpack(modules, components)[pairs.module])
        needs = np.flatnonzero(bits.unpack(products, components))
        rows.add(
            len(needs),
            1,
            1,
            (np.searchsorted(needs, pairs.product[owners] * components + members), pair_columns[owners], 1),
        )
        linked = np.flatnonzero(~is_pinned[pairs.module])
        each = np.arange(len(linked))
        rows.add(len(linked), -np.inf, 0, (each, pair_columns[linked], 1), (each, pairs.module[linked], -1))
        rows.add(1, -np.inf, problem.stock_size, (np.zeros(len(modules), np.int64), np.arange(len(modules)), 1))
        if problem.max_operations is not None:
            ordered = weights[pairs.product] > 0
            rows.add(
                len(products), -np.inf, problem.max_operations + 1, (pairs.product[ordered], pair_columns[ordered], 1)
            )
        costs = np.concatenate([np.zeros(len(modules)), weights[pairs.product] * self.scale], dtype=np.float64)
        self.model = Model(costs, np.pad(is_pinned, (0, len(pairs.module))).astype(np.float64), *rows.arrays())

    def stock_of(self, chosen: Flags) -> Rows:
        return self._pairs.modules[chosen[: len(self._pairs.modules)]]

    def cost_of(self, chosen: Flags) -> int:
        return int(self.weights[self._pairs.product] @ chosen[len(self._pairs.modules) :]) - int(self.weights.sum())

    def columns_of(self, assembly: Assembly) -> Reals:
        """A product that uses a module left out of the programme is stocked whole instead, which is no worse."""
        modules = self._pairs.modules
        count = len(self._pairs.modules)
        products = np.concatenate(assembly.users)
        used = np.repeat(bits.positions(assembly.stock, modules), [len(users) for users in assembly.users])
        whole = np.unique(products[used < 0])
        kept = ~np.isin(products, whole)
        products = np.concatenate([products[kept], whole])
        used = np.concatenate([used[kept], bits.positions(self.products[whole], modules)])
        stocked = self.model.column_lower[:count].copy()
        stocked[used] = 1
        return np.concatenate(
            [stocked, np.isin(self._pairs.product * count + self._pairs.module, products * count + used)]
        )
