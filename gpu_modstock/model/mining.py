"""Promising modules, mined from the demand without randomness.

The paper's GA chooses among these, and its histories are promised to stay the same. So these numbers may not change.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import bits
from .bits import Integers, Reals, Rows
from .demand import systematic_sample
from .instance import Instance

# In products. Sets that are often ordered show in a sample, so mining need not grow with the table.
_MOST_SAMPLED = 16_384
_SUPPORT_SAMPLE = 2048
# For each module of the budget.
_SAMPLED_PRODUCTS = 4
_COMPARED_PAIRS = 4
_COUNTED_CELLS = 20_000


class _QueuedSet(NamedTuple):
    """The heap puts the most ordered set first, then the smallest."""

    negative_weight: int
    size: int
    number: int
    parent_holders: Integers
    """The products that hold all but its highest component."""
    siblings: Iterator["_QueuedSet"]
    """The others that add a component to the same set. Each is queued only when the one before has left."""


def mine(problem: Instance, budget: int) -> Rows:
    """At most `budget` legal modules of two or more components, in greedy order.

    Sparse orders are served by sets that are often ordered together. Dense ones are served by whole products,
    by what two products share, and by what is then left of each.
    """
    sample = systematic_sample(problem.products, problem.weights, min(_MOST_SAMPLED, _SAMPLED_PRODUCTS * budget))
    popular = sample.products[np.argsort(-sample.weights, kind="stable")]
    one, other = _leading_pairs(popular, _COMPARED_PAIRS * budget)
    parts = [
        _frequent_sets(sample.products, sample.weights, len(problem.components), budget * 3 // 8),
        popular[: budget // 8],
        _most_repeated(one & other, budget // 4),
        _most_repeated(np.concatenate([one & ~other, other & ~one]), budget // 4),
    ]
    found = problem.allowed.among(problem.allowed.completed(np.concatenate(parts)))
    return bits.in_greedy_order(found[bits.sizes(found) > 1])


def support(problem: Instance, modules: Rows) -> Integers:
    """The weight, in a sample of the demand, of the products that hold each module."""
    sample = systematic_sample(problem.products, problem.weights, _SUPPORT_SAMPLE)
    return np.array([sample.weights[bits.contain(sample.products, module)].sum() for module in modules], np.int64)


def _frequent_sets(products: Rows, weights: Integers, component_count: int, wanted: int) -> Rows:
    """Frequent itemset mining, best first: adding a component never makes a set more frequent."""
    flags = bits.unpack(products, component_count)
    columns = np.ascontiguousarray(flags.T)
    exact_weights = weights.astype(np.float64)  # sums below 2^53 are exact, in any order
    queue = [_QueuedSet(0, 0, 0, np.arange(len(products)), iter(()))]
    found: list[int] = []
    cells_left = _COUNTED_CELLS * wanted  # bounds the time on dense tables
    while queue and len(found) < wanted:
        _, size, number, holders, siblings = heapq.heappop(queue)
        _queue_next(queue, siblings)
        if size > 1:
            found.append(number)
        if cells_left < 0:
            continue
        # Only higher components are added, so that each set is met once.
        first_higher = number.bit_length()
        if number:
            holders = holders[columns[first_higher - 1, holders]]
        totals = exact_weights[holders] @ flags[holders, first_higher:]
        cells_left -= len(holders) * (component_count - first_higher)
        _queue_next(queue, _larger_sets(number, holders, totals))
    return bits.from_numbers(found, products.shape[1])


def _queue_next(queue: list[_QueuedSet], sets: Iterator[_QueuedSet]) -> None:
    if (following := next(sets, None)) is not None:
        heapq.heappush(queue, following._replace(siblings=sets))


def _larger_sets(number: int, holders: Integers, totals: Reals) -> Iterator[_QueuedSet]:
    """In the heap's order. `totals` has the weight with each higher component."""
    offsets = np.flatnonzero(totals)
    offsets = offsets[np.argsort(-totals[offsets], kind="stable")].astype(np.int16)
    totals = totals[offsets]
    for offset, total in zip(offsets, totals, strict=True):
        larger = number | (1 << (number.bit_length() + int(offset)))
        yield _QueuedSet(-int(total), number.bit_count() + 1, larger, holders, iter(()))


def _leading_pairs(products: Rows, most: int) -> tuple[Rows, Rows]:
    """All the pairs among as many of the first products as make about `most` pairs."""
    first, second = np.triu_indices(min(len(products), int((2 * most) ** 0.5)), 1)
    return products[first], products[second]


def _most_repeated(rows: Rows, wanted: int) -> Rows:
    unique, places = bits.distinct(rows[bits.sizes(rows) > 1])
    merit = np.bincount(places, minlength=len(unique)) * (bits.sizes(unique) - 1)
    return unique[np.argsort(-merit, kind="stable")[:wanted]]
