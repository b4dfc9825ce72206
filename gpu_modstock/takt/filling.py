"""Fill a feasible stock up to a size, and keep it feasible. Under the greedy cover, an added module can do harm."""

import contextlib

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Flags, Integers, Rows
from ..model.instance import Instance
from ..tuning.search import TUNING as SEARCH_TUNING
from ..tuning.takt import TUNING, FillingEffort
from .compiled_search import CompiledSearch
from .product_choice import first_products, products_at_risk


def filled_stock(problem: Instance, pinned: Rows, stock: Rows, is_late: Flags, effort: FillingEffort) -> Rows:
    """With the modules that lower the mean most, and after swaps that lower it further. It may stay short of the size.

    `is_late` marks the listed products that may stay over the limit.
    """
    products, weights = problem.table
    indices = first_products(problem, products_at_risk(problem, pinned) | ((weights > 0) & (bits.sizes(products) > 1)))
    if not weights[indices].any():
        return stock
    search = CompiledSearch(problem, pinned, indices, problem.stock_size + 1, stream=0)
    piece_penalty = _scaled_down(search.demand)
    steps = effort.steps_a_module * (problem.stock_size - len(pinned))
    with contextlib.suppress(cancellation.Cancelled):
        search.load(stock, piece_penalty, urgency=int(piece_penalty.sum()))
        search.excuse(np.pad(is_late, (0, len(products) - len(is_late)))[indices])
        draws = _draws(piece_penalty)
        while search.steps < steps:
            most_work = TUNING.default_work if search.size < problem.stock_size else effort.work_once_full
            if search.work >= most_work:
                break
            search.improve(draws, problem.stock_size, steps - search.steps, TUNING.round_work)
            cancellation.check()
    return _better_of(problem, search.stock, stock)


def _scaled_down(demand: Integers) -> Integers:
    shift = max(0, int(demand.sum()).bit_length() - TUNING.demand_bits)
    return np.maximum(demand >> shift, demand > 0)


def _draws(demand: Integers) -> Integers:
    """Products to draw from evenly, so that each is drawn about as often as it is ordered."""
    places = np.linspace(0, demand.sum(), SEARCH_TUNING.draws, endpoint=False)
    return np.searchsorted(np.cumsum(demand), places, side="right")


def _better_of(problem: Instance, filled: Rows, original: Rows) -> Rows:
    """The search saw only part of a very large table, and rounded demand, so the whole table decides."""

    def mean(stock: Rows) -> float:
        found = assemble_greedily(*problem.table, stock).feasible_mean(problem.limit)
        return np.inf if found is None else found

    return min(filled, original, key=mean)
