"""Promising modules, mined from the demand without randomness."""

import heapq

import numpy as np

from . import bits
from .bits import Integers, Rows
from .demand import systematic_sample
from .instance import Instance
from .rules import REQUIRES


def mine(problem: Instance, budget: int) -> Rows:
    """At most `budget` legal modules of two or more components, in greedy order.

    Sparse orders are served by sets that are often ordered together. Dense ones are served by whole products,
    by what two products share, and by what is then left of each.
    """
    products, weights, _ = systematic_sample(problem.products, problem.weights, min(16_384, 4 * budget))
    popular = products[np.argsort(-weights, kind="stable")]
    frequent = _frequent_sets(products, weights, len(problem.components), budget * 3 // 8)
    first, second = _leading_pairs(len(popular), 4 * budget)
    shared = _most_repeated(popular[first] & popular[second], budget // 4)
    remainders = _most_repeated(
        np.concatenate([popular[first] & ~popular[second], popular[second] & ~popular[first]]), budget // 4
    )
    found = _with_requirements(np.concatenate([frequent, popular[: budget // 8], shared, remainders]), problem)
    return bits.in_greedy_order(found[bits.sizes(found) > 1])


def support(problem: Instance, modules: Rows) -> Integers:
    """The weight, in a sample of the demand, of the products that hold each module."""
    products, weights, _ = systematic_sample(problem.products, problem.weights, 2048)
    return np.array([weights[bits.contain(products, module)].sum() for module in modules], np.int64)


def _frequent_sets(products: Rows, weights: Integers, component_count: int, wanted: int) -> Rows:
    """The most often ordered sets, found best first: adding a component never makes a set more frequent."""
    flags = bits.unpack(products, component_count)
    columns = np.ascontiguousarray(flags.T)
    exact_weights = weights.astype(np.float64)  # sums below 2^53 are exact, in any order
    queue = [(0, 0, 0, np.arange(len(products)))]
    found: list[int] = []
    cells_left = 20_000 * wanted  # bounds the time on dense tables
    while queue and len(found) < wanted:
        _, size, number, holders = heapq.heappop(queue)
        if size > 1:
            found.append(number)
        if cells_left < 0:
            continue
        start = number.bit_length()
        if number:
            holders = holders[columns[start - 1, holders]]
        counts = exact_weights[holders] @ flags[holders, start:]
        cells_left -= len(holders) * (component_count - start)
        for offset in np.flatnonzero(counts).tolist():
            heapq.heappush(queue, (-int(counts[offset]), size + 1, number | 1 << start + offset, holders))
    return bits.from_numbers(found, products.shape[1])


def _leading_pairs(count: int, most: int) -> tuple[Integers, Integers]:
    first, second = np.triu_indices(min(count, int((2 * most) ** 0.5)), 1)
    return first, second


def _most_repeated(rows: Rows, wanted: int) -> Rows:
    unique, places = bits.distinct(rows[bits.sizes(rows) > 1])
    merit = np.bincount(places, minlength=len(unique)) * (bits.sizes(unique) - 1)
    return unique[np.argsort(-merit, kind="stable")[:wanted]]


def _with_requirements(modules: Rows, problem: Instance) -> Rows:
    """Add what the components require. A module that fitted in a legal product still does."""
    requirements = [rule for rule in problem.binding_rules if rule.kind == REQUIRES]
    changed = True
    while changed:
        changed = False
        for rule in requirements:
            broken = rule.broken_by(modules)
            modules[broken] |= bits.from_numbers([1 << rule.other], problem.words)
            changed |= bool(broken.any())
    return modules
