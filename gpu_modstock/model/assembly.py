"""Which modules build each product. The searches use the back ends instead; this serves results and plans."""

import functools
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import bits
from .bits import Flags, Integers, Rows
from .instance import Instance, module_text


@dataclass(frozen=True)
class Assembly:
    """A stock applied to a table of products."""

    products: Rows
    weights: Integers
    stock: Rows
    users: list[Integers]
    """For each module, the products that use it."""
    buildable: Flags

    @cached_property
    def operations(self) -> Integers:
        uses = np.concatenate([np.zeros(0, np.int64), *self.users])
        return np.bincount(uses, minlength=len(self.products)) - 1

    def failures(self, max_operations: int | None) -> Flags:
        """Products that are unbuildable, or that have demand and take too many operations."""
        if max_operations is None:
            return ~self.buildable
        return ~self.buildable | ((self.operations > max_operations) & (self.weights > 0))

    def mean_operations(self) -> float:
        """Over the buildable products; infinite if none of them has demand."""
        weights = self.weights * self.buildable
        return int(weights @ self.operations) / int(weights.sum()) if weights.any() else float("inf")

    def feasible_mean(self, max_operations: int | None) -> float | None:
        return None if self.failures(max_operations).any() else self.mean_operations()

    def uses_per_order(self) -> list[float]:
        weights = self.weights * self.buildable
        total = int(self.weights.sum())
        return [int(weights[products].sum()) / total for products in self.users]


def assemble_greedily(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    """The greedy cover, for a stock in greedy order."""
    modules = [list(bits.members(number)) for number in bits.to_numbers(stock)]
    stocked_components = {component for module in modules for component in module}
    # Bit slicing: for each component, a bit for each product that has yet to get it.
    left = {component: np.packbits(bits.has(products, component)) for component in stocked_components}
    users = []
    covered_counts = np.zeros(len(products), np.int64)
    for module in modules:
        fits = functools.reduce(operator.and_, (left[component] for component in module))
        for component in module:
            left[component] = left[component] ^ fits
        users.append(np.flatnonzero(np.unpackbits(fits).view(np.bool_)))
        covered_counts[users[-1]] += len(module)
    return Assembly(products, weights, stock, users, buildable=covered_counts == bits.sizes(products))


def failure_lines(problem: Instance, assembly: Assembly, most: int = 5) -> list[str]:
    """The most ordered products that the stock fails, each with the reason."""
    failing = np.flatnonzero(assembly.failures(problem.max_operations))
    failing = failing[np.lexsort((bits.sizes(assembly.products[failing]), -assembly.weights[failing]))]
    operations = assembly.operations
    lines = []
    for index, product in zip(failing[:most], problem.names(assembly.products[failing[:most]]), strict=True):
        weight = int(assembly.weights[index])
        demand = f"demand {problem.as_demand(weight):,.10g}" if weight else "no demand"
        reason = "cannot be built"
        if assembly.buildable[index]:
            reason = f"needs {operations[index]} operations, over the limit of {problem.max_operations}"
        lines.append(f"{module_text(product)} ({demand}) {reason}")
    if len(failing) > most:
        lines.append(f"and {len(failing) - most:,} more")
    return lines
