"""One search for a small feasible stock: it builds one, then removes a module and repairs, again and again."""

from functools import cached_property

import numpy as np

from .. import limits
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Integers, Rows
from ..model.instance import Instance
from ..model.known_stocks import inseparable_modules
from ..model.module_rules import fewest_pieces
from ..model.takt import choose_late
from ..tuning.takt import TUNING
from .compiled_search import CompiledSearch
from .product_choice import first_products, products_at_risk, with_failing_products

# Keeps the random streams of two shrinkers apart, however often each loads a stock.
_STREAMS_A_SEARCH = 2**32


class Shrinker:
    """`smallest` is the smallest feasible stock so far, at first the known one. It sets out from any `start`."""

    def __init__(self, problem: Instance, pinned: Rows, start: Rows, known: Rows | None, number: int) -> None:
        self.smallest = known
        self._problem = problem
        self._pinned = pinned
        self._bare = _bare_stock(problem, pinned)
        self._origin = start if len(start) else self._bare
        self._steps_a_halving = TUNING.steps_a_halving[number]
        self._stream = number * _STREAMS_A_SEARCH
        is_at_risk = products_at_risk(problem, pinned)
        self._count_at_risk = int(is_at_risk.sum())
        self._first_indices = first_products(problem, is_at_risk)
        self._search: CompiledSearch | None = None
        self._is_building = True
        self._fruitless_steps = 0
        # Where building has stalled with no feasible stock known: the size below which modules are swapped.
        self._ceiling: int | None = None
        self._size_when_stalled = len(pinned)
        self._restarted_at = 0
        self.work = 0
        self.idle_steps = 0
        """Since the last smaller stock, or since it ceased to build."""

    @property
    def size(self) -> int:
        """Of the smallest stock, or with none, one more than any may have."""
        return limits.STOCK_SIZE + 1 if self.smallest is None else len(self.smallest)

    @property
    def is_building(self) -> bool:
        """Whether it is still adding modules on the way to its first feasible stock."""
        return self._is_building

    @property
    def patience(self) -> int:
        """In idle steps."""
        size = self._size_when_stalled if self.smallest is None else self.size
        return TUNING.stall_steps + TUNING.stall_steps_a_module * (size - len(self._pinned))

    def take_a_round(self, size_wanted: int) -> None:
        search = self._search or self._load(self._first_indices, self._origin)
        is_stuck = self.idle_steps - self._restarted_at >= self.patience // TUNING.restarts_a_stall
        if is_stuck and self.smallest is None and self._ceiling is not None:
            self._restarted_at = self.idle_steps
            self._ceiling = min(self._ceiling + self._ceiling // 2 + 1, self.size)
        elif is_stuck and len(self._bare) < self.size:
            self._restarted_at = self.idle_steps
            search = self._load(search.indices, self._bare)
        last_work = self.work + TUNING.round_work
        steps_left = TUNING.round_steps
        while steps_left > 0 and self.work < last_work and self.size > size_wanted:
            steps_left -= self._take_a_turn(search, size_wanted, steps_left, last_work - self.work)
            search = self._search or search

    def _take_a_turn(self, search: CompiledSearch, size_wanted: int, steps: int, work: int) -> int:
        """Returns the steps taken."""
        steps_before = search.steps
        work_before = search.work
        size_before = search.size
        if self._problem.on_time < 1:
            self._choose_the_late(search)
            steps = min(steps, TUNING.steps_an_excusal)
        size_to_beat = self._ceiling or self.size
        found = search.shrink(size_to_beat, min(size_wanted, size_to_beat - 1), steps, work, self._steps_a_halving)
        self.work += max(search.work - work_before, 1)
        self.idle_steps += 0 if self._is_building else search.steps - steps_before
        if found is not None:
            self._consider(search, found)
        elif self._is_building:
            self._fruitless_steps += 0 if search.size > size_before else search.steps - steps_before
            if search.size + 1 >= self.size or self._fruitless_steps >= TUNING.stall_steps:
                self._stop_building(search)
        return search.steps - steps_before

    def _stop_building(self, search: CompiledSearch) -> None:
        """Go on by swapping modules, since adding them has stalled, or has reached the size of the known stock.

        Under module rules, a failing product may be helped only by removing a module, or by letting it be late.
        """
        self._is_building = False
        if self.smallest is not None:
            self._load(search.indices, self.smallest)
        else:
            self._size_when_stalled = self._ceiling = min(search.size + 1, self.size)

    def _choose_the_late(self, search: CompiledSearch) -> None:
        """Those whose penalty is highest for their demand. Urgencies grow and fade, so the choice keeps changing."""
        products = search.products
        excess = products["pieces"] - search.limits
        merit = np.where(excess > 0, products["urgency"] * (excess + 1) / np.maximum(search.demand, 1), 0)
        merit[self._must_be_late[search.indices]] = np.inf
        search.excuse(choose_late(merit, search.demand, self._problem.late_weight_allowed))
        self.work += len(products)

    @cached_property
    def _must_be_late(self) -> bits.Flags:
        """For each product of the table, whether the module rules keep it from meeting the limit."""
        is_late = fewest_pieces(self._problem) > self._problem.most_modules
        return np.pad(is_late, (0, len(self._problem.table[0]) - len(is_late)))

    def _consider(self, search: CompiledSearch, stock: Rows) -> None:
        if len(search.indices) < self._count_at_risk:
            assembly = assemble_greedily(*self._problem.table, stock)
            self.work += len(assembly.products) * len(stock) // 8
            if assembly.failures(self._problem.limit).any():
                self._load(with_failing_products(self._problem, search.indices, assembly), stock)
                return
        self.smallest = stock
        self._ceiling = None
        self.idle_steps = 0
        self._restarted_at = 0
        self._is_building = False

    def _load(self, indices: Integers, stock: Rows) -> CompiledSearch:
        self._stream += 1
        largest_size = max(self.size, len(stock) + len(self._pinned))
        search = CompiledSearch(self._problem, self._pinned, indices, largest_size, self._stream)
        search.load(stock)
        self.work += search.work
        self._search = search
        return search


def _bare_stock(problem: Instance, pinned: Rows) -> Rows:
    """Where singles need not be stocked, components that always go together begin as one module."""
    pieces = inseparable_modules(problem) if problem.cover == "listed" else problem.basic_modules
    return bits.in_greedy_order(np.concatenate([pinned, pieces]))
