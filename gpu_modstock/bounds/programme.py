"""The exact-cover problem as an integer programme.

A `stocked` variable for each module, and a `used` variable for each module in each product that it fits:
every component of a product is in one used module, only stocked modules are used, and at most M are stocked.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Integers, Rows
from ..model.catalogue import subsets_by_size
from ..model.instance import Instance
from ..model.rules import obey

# Past this many product-and-module pairs, HiGHS does not solve even the relaxation in minutes.
MOST_PAIRS = 300_000


@dataclass(frozen=True)
class Programme:
    """Columns are the modules, then the pairs. The objective counts weighted modules, not operations."""

    products: Rows
    weights: Integers
    modules: Rows
    pair_product: Integers
    pair_module: Integers
    column_lower: NDArray[np.float64]
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    entry_row: Integers
    entry_column: Integers
    entry_value: NDArray[np.float64]

    @property
    def costs(self) -> Integers:
        return np.concatenate([np.zeros(len(self.modules), np.int64), self.weights[self.pair_product]])

    def solution(self, assembly: Assembly) -> NDArray[np.float64]:
        """An assembly of `products` as column values.

        A product that uses a module left out of the programme is stocked whole instead, which is no worse.
        """
        genes = bits.positions(assembly.stock, self.modules)
        products = np.concatenate(assembly.users)
        used = np.repeat(genes, [len(users) for users in assembly.users])
        whole = np.unique(products[used < 0])
        kept = ~np.isin(products, whole)
        products = np.concatenate([products[kept], whole])
        used = np.concatenate([used[kept], bits.positions(self.products[whole], self.modules)])
        stocked = self.column_lower[: len(self.modules)].copy()
        stocked[used] = 1
        count = len(self.modules)
        return np.concatenate([stocked, np.isin(self.pair_product * count + self.pair_module, products * count + used)])


def modelled_products(problem: Instance) -> tuple[Rows, Integers]:
    """Under `--cover legal` the pinned modules build every product, so those with no demand do not matter."""
    matter = (problem.weights > 0) | (problem.cover == "listed")
    return problem.products[matter], problem.weights[matter]


def pair_count(problem: Instance) -> float:
    """An upper limit, found without building anything."""
    return float(np.exp2(bits.sizes(modelled_products(problem)[0])).sum())


def build_programme(problem: Instance, pinned: Rows) -> Programme:
    products, weights = modelled_products(problem)
    modules, pair_product, pair_module = _useful_pairs(problem, products, pinned)
    is_pinned = bits.positions(modules, pinned) >= 0
    pair_columns = len(modules) + np.arange(len(pair_module))
    rows = _RowBuilder()

    pairs, components = np.nonzero(bits.unpack(modules, len(problem.components))[pair_module])
    needs = np.flatnonzero(bits.unpack(products, len(problem.components)))
    covering = np.searchsorted(needs, pair_product[pairs] * len(problem.components) + components)
    rows.add(len(needs), 1, 1, (covering, pair_columns[pairs], 1))

    linked = np.flatnonzero(~is_pinned[pair_module])
    each = np.arange(len(linked))
    rows.add(len(linked), -np.inf, 0, (each, pair_columns[linked], 1), (each, pair_module[linked], -1))
    rows.add(1, -np.inf, problem.stock_size, (np.zeros(len(modules), np.int64), np.arange(len(modules)), 1))
    if problem.max_operations is not None:
        ordered = weights[pair_product] > 0
        rows.add(len(products), -np.inf, problem.max_operations + 1, (pair_product[ordered], pair_columns[ordered], 1))
    column_lower = np.concatenate([is_pinned, np.zeros(len(pair_module))], dtype=np.float64)
    return Programme(products, weights, modules, pair_product, pair_module, column_lower, *rows.arrays())


def _useful_pairs(problem: Instance, products: Rows, pinned: Rows) -> tuple[Rows, Integers, Integers]:
    groups = subsets_by_size(products)
    owners = np.concatenate([np.repeat(chosen, subsets.shape[1] - 1) for chosen, subsets in groups])
    pieces = np.concatenate([subsets[:, 1:].reshape(-1, problem.words) for _, subsets in groups])
    places = bits.distinct(pieces)[1]
    # A module that fits one product alone is no better than that product stocked whole.
    useful = (np.bincount(places)[places] > 1) | (pieces == products[owners]).all(axis=1)
    useful = (useful | (bits.positions(pieces, pinned) >= 0)) & obey(pieces, problem.binding_rules)
    modules = bits.in_greedy_order(np.concatenate([pieces[useful], pinned]))
    return modules, owners[useful], bits.positions(pieces[useful], modules)


class _RowBuilder:
    def __init__(self) -> None:
        self._count = 0
        self._limits: list[NDArray[np.float64]] = []
        self._entries: list[tuple[Integers, Integers, NDArray[np.float64]]] = []

    def add(self, count: int, lower: float, upper: float, *entries: tuple[Integers, Integers, float]) -> None:
        self._limits.append(np.tile([float(lower), float(upper)], (count, 1)))
        self._entries += [
            (self._count + rows, columns, np.full(len(rows), float(value))) for rows, columns, value in entries
        ]
        self._count += count

    def arrays(self) -> tuple[NDArray[np.float64], NDArray[np.float64], Integers, Integers, NDArray[np.float64]]:
        """The lower and upper limits, then the entries by row."""
        lower, upper = np.concatenate(self._limits).T.copy()
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        return lower, upper, rows[order], columns[order], values[order]
