"""Several searches for a small feasible stock, side by side. Counted work decides all but a cancellation."""

import contextlib
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from .. import cancellation
from ..model.bits import Rows
from ..model.instance import Instance
from ..tuning.takt import TUNING
from .shrinker import Shrinker


@dataclass(frozen=True)
class Shrinking:
    problem: Instance
    fixed: Rows
    """The modules that every stock must hold."""
    start: Rows
    known: Rows | None
    """A feasible stock that holds them."""
    size_wanted: int
    """It stops at this size, on the way that it would take to any smaller one."""
    is_timed: bool
    """Whether the clock is to end it, and not the default work."""

    def run(self, threads: int, report: Callable[[int | None], None]) -> Rows | None:
        """The smallest feasible stock found. `report` is told its size now and then."""
        starts = [self.start, self.problem.no_modules]
        shrinkers = [Shrinker(self.problem, self.fixed, each, self.known, at) for at, each in enumerate(starts)]
        with contextlib.suppress(cancellation.Cancelled), ThreadPoolExecutor(threads) as executor:
            going = shrinkers
            self._take_first_round(shrinkers[0])
            while going and min(each.size for each in shrinkers) > self.size_wanted:
                rounds = [
                    executor.submit(contextvars.copy_context().run, each.take_a_round, self.size_wanted)
                    for each in going
                ]
                for each in rounds:
                    each.result()
                smallest = _smallest_of(shrinkers)
                report(None if smallest is None else len(smallest))
                cancellation.check()
                going = [each for each in going if not self._is_done(each)]
        return _smallest_of(shrinkers)

    def _take_first_round(self, shrinker: Shrinker) -> None:
        """The clock may not cancel it, so that a small problem is solved under any time limit. It also compiles."""
        with cancellation.cancellable_only(cancellation.is_interrupted):
            shrinker.take_a_round(self.size_wanted)

    def _is_done(self, shrinker: Shrinker) -> bool:
        if shrinker.is_building:
            return False
        if self.is_timed:
            return shrinker.idle_steps >= TUNING.timed_stall_factor * shrinker.patience
        return shrinker.idle_steps >= shrinker.patience or shrinker.work >= TUNING.default_work


def _smallest_of(shrinkers: list[Shrinker]) -> Rows | None:
    return min(shrinkers, key=lambda shrinker: shrinker.size).smallest
