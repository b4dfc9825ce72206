"""How small a feasible stock can be, as far as that is plain without a search."""

import functools
import operator
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .. import cancellation, limits
from ..arithmetic import ceil_div
from . import bits
from .assembly import assemble_greedily
from .bits import Rows
from .instance import Instance

# Any subset of the products gives a valid rank, and this many are quick.
_RANK_SAMPLE = 2**14


def is_feasible(problem: Instance, stock: Rows) -> bool:
    if not problem.allowed.allows(stock).all():
        return False
    return not assemble_greedily(*problem.table, stock).failures(problem.limit).any()


def smallest_known_stock(problem: Instance) -> Rows | None:
    """A module for each product, or a smaller plain stock that is feasible. It leaves out no pinned module."""
    wholes = [np.concatenate([problem.basic_modules, problem.products[problem.weights > 0]])]
    if problem.cover == "listed":
        wholes.append(problem.products)
    stocks = [bits.in_greedy_order(stock) for stock in wholes if problem.allowed.allows(stock).all()]
    stocks += [stock for stock in _plain_stocks(problem) if is_feasible(problem, stock)]
    return min(stocks, key=len, default=None)


def known_stock(problem: Instance, pinned: Rows, given: list[Rows]) -> Rows | None:
    """The smallest feasible one of the given stocks and some plain ones, each with the pinned modules added."""
    stocks = [*given, problem.no_modules, *_plain_stocks(problem)]
    if problem.product_count <= limits.STOCK_SIZE:
        stocks.append(np.concatenate([_for_unordered_products(problem), problem.products[problem.weights > 0]]))
    if problem.max_operations:
        stocks.append(np.concatenate([_for_unordered_products(problem), *_block_patterns(problem)]))
    smallest_first = sorted((bits.in_greedy_order(np.concatenate([pinned, stock])) for stock in stocks), key=len)
    possible = (stock for stock in smallest_first if 0 < len(stock) <= limits.STOCK_SIZE)
    return next((stock for stock in possible if is_feasible(problem, stock)), None)


def _plain_stocks(problem: Instance) -> list[Rows]:
    return [problem.basic_modules, inseparable_modules(problem)]


def _for_unordered_products(problem: Instance) -> Rows:
    return problem.basic_modules if problem.cover == "legal" else problem.products[problem.weights == 0]


def _block_patterns(problem: Instance) -> Iterator[Rows]:
    """With a block for each module that a product may have, it takes one pattern of each."""
    families = problem.allowed.families
    for block in bits.from_numbers(dealt_evenly(families, min(problem.most_modules, len(families))), problem.words):
        patterns, _ = bits.distinct(problem.products[problem.weights > 0] & block)
        yield patterns[patterns.any(axis=1)]


def dealt_evenly(families: list[int], block_count: int) -> list[int]:
    """Blocks of components: the largest families go first, each into the smallest block."""
    blocks = [0] * block_count
    for family in sorted(families, key=int.bit_count, reverse=True):
        blocks[blocks.index(min(blocks, key=int.bit_count))] |= family
    return blocks


def inseparable_modules(problem: Instance) -> Rows:
    """The basic modules, with those that the same products use joined into one, where that is allowed."""
    by_users: dict[bytes, list[int]] = defaultdict(list)
    assembly = assemble_greedily(*problem.table, problem.basic_modules)
    for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        by_users[users.tobytes()].append(module)
    modules = []
    for alike in by_users.values():
        joined = functools.reduce(operator.or_, alike)
        modules += [joined] if problem.allowed.allows_one(joined) else alike
    return bits.in_greedy_order(bits.from_numbers(modules, problem.words))


def fewest_listed_modules(problem: Instance) -> int:
    """No smaller stock builds the listed products: they are sums of modules, which must span them."""
    sample = problem.products[:: ceil_div(len(problem.products), _RANK_SAMPLE)]
    if len(problem.components) > limits.SEARCHED_COMPONENTS:
        return _rank_modulo_two(bits.to_numbers(sample))
    flags = bits.unpack(sample, len(problem.components)).astype(np.float64)
    return int(np.linalg.matrix_rank(flags.T @ flags, hermitian=True))


def _rank_modulo_two(products: list[int]) -> int:
    """Return a rank that is at most the true one, by elimination. If it is cancelled, the rank so far still holds."""
    by_highest_component: dict[int, int] = {}
    for product in products:
        if cancellation.is_cancelled():
            break
        while product and (pivot := by_highest_component.get(product.bit_length())):
            product ^= pivot
        if product:
            by_highest_component[product.bit_length()] = product
    return len(by_highest_component)
