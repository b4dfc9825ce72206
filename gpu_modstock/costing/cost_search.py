"""The cheapest stock of one size: every stock where there are few, and otherwise a seeded walk from the best known."""

import bisect
import itertools
import math
import random

import numpy as np

from .. import cancellation
from ..arithmetic import ceil_div
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Rows
from ..model.catalogue import pinned_and_kept
from ..model.costs import Design
from ..model.rules import obey, requirement_sets
from .cost_model import CostModel
from .estimate import Estimator
from .sites import can_be_listed
from .stock_cost import StockCost, cheapest_design

_LISTED_COMPONENTS = 8
_LISTED_STOCKS = 7000
_LISTED_ASSIGNMENTS = 2**25
_SWEEP_WORK = 3 * 10**10
_MOVE_OVERHEAD = 120_000
_MODULE_OVERHEAD = 4000
_LEAST_MOVES = 200
_MOVES_A_MODULE = 1000
_LEGS = 4
# The first moves may cost this share of an average module's part in the total.
_FIRST_THRESHOLD = 0.003


def improved_design(cost_model: CostModel, stocks: list[Rows], keep: Rows, size: int, size_count: int) -> Design | None:
    """No dearer than any of `stocks`. The work is shared among `size_count` sizes, and never depends on the clock."""
    pinned = pinned_and_kept(cost_model.problem, keep)
    others = _every_stock(cost_model, pinned, size)
    if others is None:
        others = [_walk(cost_model, stocks, pinned, _SWEEP_WORK // size_count)] if stocks else []
    return cheapest_design(cost_model, stocks + others)


def _every_stock(cost_model: CostModel, pinned: Rows, size: int) -> list[Rows] | None:
    problem = cost_model.problem
    free = size - len(pinned)
    if len(problem.components) > _LISTED_COMPONENTS:
        return None
    modules = bits.from_numbers(range(1, 1 << len(problem.components)), 1)
    modules = modules[obey(modules, problem.binding_rules) & ~bits.among(modules, pinned)]
    stocks = math.comb(len(modules), free)
    sites = len(cost_model.costs.sites)
    assembled = size - int((bits.sizes(pinned) == 1).sum())
    if (
        stocks > _LISTED_STOCKS
        or not can_be_listed(sites, assembled)
        or stocks * sites**assembled > _LISTED_ASSIGNMENTS
    ):
        return None
    choices = itertools.combinations(range(len(modules)), free)
    return [bits.in_greedy_order(np.concatenate([pinned, modules[list(chosen)]])) for chosen in choices]


def _rank(module: int) -> tuple[int, int]:
    return -module.bit_count(), module


def _walk(cost_model: CostModel, stocks: list[Rows], pinned: Rows, work: int) -> Rows:
    """Threshold accepting: one module is swapped at a time, and the rise in cost that is allowed falls to nothing."""
    problem = cost_model.problem
    size = max(map(len, stocks))
    best = min(
        (StockCost(cost_model, stock) for stock in stocks if len(stock) == size), key=lambda priced: priced.floor
    ).stock
    estimate = Estimator(cost_model, size)
    proposer = _Proposer(cost_model)
    fixed = set(bits.to_numbers(pinned))
    if size <= len(fixed) or math.isinf(cost := estimate(best)[1]):
        return best
    free_count = size - len(fixed)
    limit = problem.limit
    each = estimate.work(best) + _MOVE_OVERHEAD + _MODULE_OVERHEAD * free_count
    moves = min(max(work // each, _LEAST_MOVES), _MOVES_A_MODULE * free_count)
    # A short walk has no time to cool from a high start.
    threshold = _FIRST_THRESHOLD * cost / free_count * moves / (_MOVES_A_MODULE * free_count)
    for move in range(moves):
        cancellation.check()
        if move % ceil_div(moves, _LEGS) == 0:  # the worth of room changes with the stock
            estimate.set_room_prices(StockCost(cost_model, best).room_prices)
            rows = best
            stock = bits.to_numbers(best)
            lowest = standing = estimate(rows)
            free = [module for module in stock if module not in fixed]
        place, arriving = proposer.swap(stock, free, is_overloaded=standing[0] > 0)
        if not arriving or arriving in stock:
            continue
        out = stock.index(free[place])
        at = bisect.bisect(stock, _rank(arriving), key=_rank)
        tried = np.concatenate([rows[:at], bits.from_numbers([arriving], problem.words), rows[at:]])
        tried = np.delete(tried, out + (at <= out), axis=0)
        score = estimate(tried)
        if score > (standing[0], standing[1] + threshold * (1 - move / moves) ** 2):
            continue
        if limit is not None and assemble_greedily(*problem.table, tried).failures(limit).any():
            continue
        stock.insert(at, arriving)
        stock.remove(free[place])
        free[place] = arriving
        rows = tried
        standing = score
        if standing < lowest:
            best = rows
            lowest = standing
    return best


class _Proposer:
    """New modules are parts of ordered products, so they break no exclusion."""

    def __init__(self, cost_model: CostModel) -> None:
        problem = cost_model.problem
        self._random = random.Random(0)
        self._products = bits.to_numbers(problem.products)
        self._running = np.cumsum(problem.weights).tolist()
        needs = requirement_sets(problem.binding_rules, len(problem.components)).needs
        self._needs = [(1 << at, need) for at, need in enumerate(needs) if need != 1 << at]

    def _below(self, count: int) -> int:
        return int(self._random.random() * count)  # `random` is the one method that Python keeps the same

    def _pick(self, choices: list[int]) -> int:
        return choices[self._below(len(choices))] if choices else 0

    def swap(self, stock: list[int], free: list[int], is_overloaded: bool) -> tuple[int, int]:
        """The place in `free` of a module to leave, and the one to arrive."""
        place = self._below(len(free))
        kind = self._below(12 if is_overloaded else 10)
        product = self._products[bisect.bisect(self._running, self._below(self._running[-1]))]
        if kind < 6:
            pieces = []
            left = product
            for module in stock:
                if module & left == module:
                    pieces.append(module)
                    left ^= module
            one = self._pick(pieces)
            other = self._pick(pieces)
            arriving = one | other
            if kind < 3 and one in free:
                place = free.index(one)
        elif kind < 7:
            arriving = free[place] & product
        elif kind < 8:
            arriving = free[place] & ~self._pick([module for module in free if module & free[place]])
        elif kind < 9:
            arriving = free[place] ^ 1 << self._pick(list(bits.members(free[place])))
        else:  # a small module, of any product however rare, frees capacity
            components = list(bits.members(self._pick(self._products)))
            arriving = 1 << self._pick(components) | 1 << self._pick(components)
        for component, need in self._needs:
            arriving |= need if arriving & component else 0
        return place, arriving
