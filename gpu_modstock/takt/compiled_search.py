"""A stock and some of the products, loaded for the compiled search. Sizes here count all modules, singles too."""

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.bits import Integers, Rows
from ..model.instance import Instance
from .state import NO_LIMIT, Record, Records, make_state, with_longer_lists
from .steps import set_limits, take_steps

_NO_DRAWS = np.zeros(0, np.int64)
# Loading a stock hears of a cancellation after this many modules.
_MODULES_AT_ONCE = 64


class CompiledSearch:
    """`indices` are the products' places in the problem's table. The stock may grow to `largest_size`."""

    def __init__(self, problem: Instance, pinned: Rows, indices: Integers, largest_size: int, stream: int) -> None:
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
