"""The search for a small feasible stock. It builds one, and then removes a module and repairs, again and again.

Several such searches run side by side, and counted work decides all but a cancellation. Sizes here count all modules,
singles too.

A very large table is brought in by constraint generation: the search sees some of its products, each stock that it
finds is checked on all of them, and those that fail join the others.

A feasible stock is also filled up to a size here, with care: under the greedy cover, an added module can do harm.
"""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...backends.tuning import DRAWS
from ...base import cancellation, limits
from ...model import bits
from ...model.bits import Flags, Integers, Rows
from ...model.cover import Assembly, assemble_greedily
from ...model.demand import choose_late
from ...model.feasibility import fewest_pieces, inseparable_modules
from ...model.problem import Problem
from . import tuning
from .state import NO_LIMIT, Record, Records, make_state, with_longer_lists
from .steps import set_limits, take_steps
from .tuning import FillingEffort

_NO_DRAWS = np.zeros(0, np.int64)
# Loading a stock hears of a cancellation after this many modules.
_MODULES_AT_ONCE = 64

# Keeps the random streams of two shrinkers apart, however often each loads a stock.
_STREAMS_A_SEARCH = 2**32


class CompiledSearch:
    """A stock and some of the products, loaded for the compiled search.

    `indices` are the products' places in the problem's table. The stock may grow to `largest_size`.
    """

    def __init__(self, problem: Problem, pinned: Rows, indices: Integers, largest_size: int, stream: int) -> None:
        products, weights = problem.table
        self.indices = indices
        self.demand = weights[indices]
        self.limits = np.where(self.demand > 0, problem.most_modules or NO_LIMIT, NO_LIMIT)
        self._words = problem.words
        self._pinned = pinned
        self._singles = pinned[bits.sizes(pinned) == 1]
        self._state = make_state(problem, products[indices], self._singles, largest_size - len(self._singles) + 1)
        self._state.stream[0] = stream
        self._counters["pinned_count"] = len(pinned) - len(self._singles)

    @property
    def products(self) -> Records:
        return self._state.products

    @property
    def size(self) -> int:
        return int(self._counters["module_count"]) + len(self._singles)

    @property
    def steps(self) -> int:
        return int(self._counters["step"])

    @property
    def work(self) -> int:
        """A test of a wider module is more work."""
        return int(self._counters["work"]) * self._vectors

    @property
    def stock(self) -> Rows:
        return self._with_singles(self._state.modules[self._state.stocked[: self._counters["module_count"]]])

    def load(self, stock: Rows, piece_penalty: Integers | int = 1, urgency: int = 1) -> None:
        self.products["piece_penalty"] = piece_penalty
        self.products["urgency"] = urgency
        set_limits(self._state, np.arange(len(self.indices)), self.limits)
        waiting = np.concatenate([self._pinned[bits.sizes(self._pinned) > 1], stock[~bits.among(stock, self._pinned)]])
        while len(waiting):
            cancellation.check()
            waiting = waiting[self._take_steps(waiting[:_MODULES_AT_ONCE], _NO_DRAWS, 0, 0, 0, 1) :]

    def excuse(self, is_late: bits.Flags) -> None:
        """Lift the limit from these products, and from no others."""
        limits = np.where(is_late, NO_LIMIT, self.limits)
        changed = np.flatnonzero(limits != self.products["most_pieces"])
        set_limits(self._state, changed, limits[changed])

    def shrink(self, size_to_beat: int, size_wanted: int, steps: int, work: int, steps_a_halving: int) -> Rows | None:
        """Search for so many steps, or so much work. Returns the smallest stock met, if it beats that size."""
        to_beat = size_to_beat - len(self._singles)
        self._counters["fewest_modules"] = to_beat
        self._take_steps(self._state.modules[:0], _NO_DRAWS, size_wanted, steps, work, steps_a_halving)
        fewest = self._counters["fewest_modules"]
        return self._with_singles(self._state.smallest[:fewest]) if fewest < to_beat else None

    def improve(self, draws: Integers, size: int, steps: int, work: int) -> None:
        """Fill a feasible stock up to the size, and swap its modules, for products drawn from `draws`."""
        self._take_steps(self._state.modules[:0], draws, size, steps, work, 1)

    @property
    def _counters(self) -> Record:
        return self._state.counters[0]

    @property
    def _vectors(self) -> int:
        return bits.word_count(8 * self._words)

    def _take_steps(self, arrivals: Rows, draws: Integers, size: int, steps: int, work: int, halving: int) -> int:
        last_step = self.steps + steps
        most_work = (self.work + work) // self._vectors
        wanted = size - len(self._singles)
        stocked = take_steps(self._state, arrivals, draws, wanted, last_step, most_work, halving)
        if self._counters["has_a_full_list"]:
            self._state = with_longer_lists(self._state)
        return stocked

    def _with_singles(self, modules: Rows) -> Rows:
        return bits.in_greedy_order(np.concatenate([modules, self._singles]))


def products_at_risk(problem: Problem, pinned: Rows) -> Flags:
    """Mark the products that some stock with the pinned modules could fail.

    They are the long ones, and those that could strand a component.
    """
    products, weights = problem.table
    singles = bits.union(pinned[bits.sizes(pinned) == 1])
    is_at_risk = np.asarray((products & ~singles).any(axis=1))
    if problem.max_operations is not None:
        is_at_risk |= (weights > 0) & (bits.sizes(products) > problem.most_modules)
    return is_at_risk


def first_products(problem: Problem, is_wanted: Flags) -> Integers:
    """Choose the products that a search sees first.

    They are the longest of those with demand, and the shortest of the others, which are the plainest cases of
    stranding.
    """
    products, weights = problem.table
    shortest_first = np.argsort(bits.sizes(products), kind="stable")
    shortest_first = shortest_first[is_wanted[shortest_first]]
    ordered = shortest_first[weights[shortest_first] > 0][-tuning.FIRST_PRODUCTS :]
    unordered = shortest_first[weights[shortest_first] == 0][: tuning.FIRST_UNORDERED_PRODUCTS]
    return np.sort(np.concatenate([ordered, unordered]))


def with_failing_products(problem: Problem, indices: Integers, assembly: Assembly) -> Integers:
    """Add failing products to those that the search sees, at most as many again."""
    fails = assembly.failures(problem.limit)
    fails[indices] = False
    failing = np.flatnonzero(fails)
    stride = 1 + len(failing) // max(len(indices), 1)
    return np.union1d(indices, failing[::stride])


class Shrinker:
    """One search for a small feasible stock, which sets out from any `start`.

    `smallest` is the smallest so far, and at first the known one.
    """

    def __init__(self, problem: Problem, pinned: Rows, start: Rows, known: Rows | None, number: int) -> None:
        self.smallest = known
        self._problem = problem
        self._pinned = pinned
        self._bare = _bare_stock(problem, pinned)
        self._origin = start if len(start) else self._bare
        self._steps_a_halving = tuning.STEPS_A_HALVING[number]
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
        """The size of the smallest stock, or with none, one more than any stock may have."""
        return limits.STOCK_SIZE + 1 if self.smallest is None else len(self.smallest)

    @property
    def is_building(self) -> bool:
        """Whether it is still adding modules on the way to its first feasible stock."""
        return self._is_building

    @property
    def patience(self) -> int:
        """The number of idle steps after which the search stalls."""
        size = self._size_when_stalled if self.smallest is None else self.size
        return tuning.STALL_STEPS + tuning.STALL_STEPS_A_MODULE * (size - len(self._pinned))

    def take_a_round(self, size_wanted: int) -> None:
        search = self._search or self._load(self._first_indices, self._origin)
        is_stuck = self.idle_steps - self._restarted_at >= self.patience // tuning.RESTARTS_A_STALL
        if is_stuck and self.smallest is None and self._ceiling is not None:
            self._restarted_at = self.idle_steps
            self._ceiling = min(self._ceiling + self._ceiling // 2 + 1, self.size)
        elif is_stuck and len(self._bare) < self.size:
            self._restarted_at = self.idle_steps
            search = self._load(search.indices, self._bare)
        last_work = self.work + tuning.ROUND_WORK
        steps_left = tuning.ROUND_STEPS
        while steps_left > 0 and self.work < last_work and self.size > size_wanted:
            steps_left -= self._take_a_turn(search, size_wanted, steps_left, last_work - self.work)
            search = self._search or search

    def _take_a_turn(self, search: CompiledSearch, size_wanted: int, steps: int, work: int) -> int:
        """Search for a while, and return the steps taken."""
        steps_before = search.steps
        work_before = search.work
        size_before = search.size
        if self._problem.on_time < 1:
            self._choose_the_late(search)
            steps = min(steps, tuning.STEPS_AN_EXCUSAL)
        size_to_beat = self._ceiling or self.size
        found = search.shrink(size_to_beat, min(size_wanted, size_to_beat - 1), steps, work, self._steps_a_halving)
        self.work += max(search.work - work_before, 1)
        self.idle_steps += 0 if self._is_building else search.steps - steps_before
        if found is not None:
            self._consider(search, found)
        elif self._is_building:
            self._fruitless_steps += 0 if search.size > size_before else search.steps - steps_before
            if search.size + 1 >= self.size or self._fruitless_steps >= tuning.STALL_STEPS:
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
        """Excuse the products whose penalty is highest for their demand.

        Urgencies grow and fade, so the choice keeps changing.
        """
        products = search.products
        excess = products["pieces"] - search.limits
        merit = np.where(excess > 0, products["urgency"] * (excess + 1) / np.maximum(search.demand, 1), 0)
        merit[self._must_be_late[search.indices]] = np.inf
        search.excuse(choose_late(merit, search.demand, self._problem.late_weight_allowed))
        self.work += len(products)

    @cached_property
    def _must_be_late(self) -> bits.Flags:
        """Whether the module rules keep each product of the table from meeting the limit."""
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


def _bare_stock(problem: Problem, pinned: Rows) -> Rows:
    """Return the stock that building begins with.

    Where singles need not be stocked, components that always go together are one module.
    """
    pieces = inseparable_modules(problem) if problem.cover == "listed" else problem.basic_modules
    return bits.in_greedy_order(np.concatenate([pinned, pieces]))


def smallest_stock(
    shrinkers: list[Shrinker],
    size_wanted: int,
    is_timed: bool,
    is_overdue: cancellation.Condition,
    threads: int,
    report: Callable[[int | None], None],
) -> Rows | None:
    """Run the searches, and return the smallest feasible stock found. `report` is told its size now and then.

    It stops at `size_wanted`, on the way that it would take to any smaller one. If it `is_timed`, the clock is to end
    it, and not the default work. The first round goes on past the caller's deadline, until it `is_overdue`.
    """
    with contextlib.suppress(cancellation.Cancelled):
        with cancellation.cancellable_only(lambda: cancellation.is_interrupted() or is_overdue()):
            shrinkers[0].take_a_round(size_wanted)
        going = shrinkers
        while going and min(each.size for each in shrinkers) > size_wanted:
            with cancellation.thread_map(lambda each: each.take_a_round(size_wanted), going, threads) as rounds:
                list(rounds)
            smallest = _smallest_of(shrinkers)
            report(None if smallest is None else len(smallest))
            cancellation.check()
            going = [each for each in going if not _is_done(each, is_timed)]
    return _smallest_of(shrinkers)


def _is_done(shrinker: Shrinker, is_timed: bool) -> bool:
    if shrinker.is_building:
        return False
    if is_timed:
        return shrinker.idle_steps >= tuning.TIMED_STALL_FACTOR * shrinker.patience
    return shrinker.idle_steps >= shrinker.patience or shrinker.work >= tuning.DEFAULT_WORK


def _smallest_of(shrinkers: list[Shrinker]) -> Rows | None:
    return min(shrinkers, key=lambda shrinker: shrinker.size).smallest


def filled_stock(problem: Problem, pinned: Rows, stock: Rows, is_late: Flags, effort: FillingEffort) -> Rows:
    """Add the modules that lower the mean most, and make swaps that lower it further.

    The stock may stay short of the size. `is_late` marks the listed products that may stay over the limit.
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
            most_work = tuning.DEFAULT_WORK if search.size < problem.stock_size else effort.work_once_full
            if search.work >= most_work:
                break
            search.improve(draws, problem.stock_size, steps - search.steps, tuning.ROUND_WORK)
            cancellation.check()
    return _better_of(problem, search.stock, stock)


def _scaled_down(demand: Integers) -> Integers:
    shift = max(0, int(demand.sum()).bit_length() - tuning.DEMAND_BITS)
    return np.maximum(demand >> shift, demand > 0)


def _draws(demand: Integers) -> Integers:
    """List products so that an even draw from the list picks each about as often as it is ordered."""
    places = np.linspace(0, demand.sum(), DRAWS, endpoint=False)
    return np.searchsorted(np.cumsum(demand), places, side="right")


def _better_of(problem: Problem, filled: Rows, original: Rows) -> Rows:
    """Return the better stock on the whole table.

    The search saw only part of a very large table, and rounded demand.
    """

    def mean(stock: Rows) -> float:
        found = assemble_greedily(*problem.table, stock).feasible_mean(problem.limit)
        return np.inf if found is None else found

    return min(filled, original, key=mean)
