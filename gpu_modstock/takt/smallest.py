"""Several searches for a small feasible stock, side by side. Counted work decides all but a cancellation."""

import contextlib
from collections.abc import Callable

from .. import cancellation
from ..model.bits import Rows
from ..tuning.takt import TUNING
from .shrinker import Shrinker


def smallest_stock(
    shrinkers: list[Shrinker],
    size_wanted: int,
    is_timed: bool,
    is_overdue: cancellation.Condition,
    threads: int,
    report: Callable[[int | None], None],
) -> Rows | None:
    """The smallest feasible stock found. `report` is told its size now and then.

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
        return shrinker.idle_steps >= TUNING.timed_stall_factor * shrinker.patience
    return shrinker.idle_steps >= shrinker.patience or shrinker.work >= TUNING.default_work


def _smallest_of(shrinkers: list[Shrinker]) -> Rows | None:
    return min(shrinkers, key=lambda shrinker: shrinker.size).smallest
