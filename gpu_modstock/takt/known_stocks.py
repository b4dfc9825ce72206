"""Feasible stocks that take no search."""

from collections.abc import Iterator

import numpy as np

from .. import limits
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Rows
from ..model.coverage import inseparable_modules
from ..model.instance import Instance
from ..model.rules import requirement_families


def is_feasible(problem: Instance, stock: Rows) -> bool:
    return not assemble_greedily(*problem.table, stock).failures(problem.limit).any()


def known_stock(problem: Instance, fixed: Rows, given: list[Rows]) -> Rows | None:
    """The smallest feasible one of the given stocks and some plain ones, each with the fixed modules added."""
    stocks = [bits.in_greedy_order(np.concatenate([fixed, each])) for each in [*given, *_plain_stocks(problem)]]
    for stock in sorted(stocks, key=len):
        if 0 < len(stock) <= limits.STOCK_SIZE and is_feasible(problem, stock):
            return stock
    return None


def _plain_stocks(problem: Instance) -> Iterator[Rows]:
    products, weights = problem.table
    ordered = products[weights > 0]
    # Under `--cover legal`, products that nobody ordered need the basic modules.
    basics = problem.basic_modules if problem.cover == "legal" else products[weights == 0]
    yield problem.no_modules
    yield problem.basic_modules
    yield inseparable_modules(problem)
    if len(ordered) <= limits.STOCK_SIZE:
        yield np.concatenate([basics, ordered])
    if problem.max_operations:
        yield np.concatenate([basics, *_block_patterns(problem, ordered)])


def _block_patterns(problem: Instance, products: Rows) -> Iterator[Rows]:
    """Deal the components into a block for each module that a product may have. It then takes one pattern of each."""
    families = requirement_families(problem.binding_rules, len(problem.components))
    blocks = [0] * min(problem.most_modules, len(families))
    for family in sorted(families, key=int.bit_count, reverse=True):
        blocks[blocks.index(min(blocks, key=int.bit_count))] |= family
    for block in bits.from_numbers(blocks, problem.words):
        patterns, _ = bits.distinct(products & block)
        yield patterns[patterns.any(axis=1)]
