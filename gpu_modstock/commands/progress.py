"""A live bar on a terminal, and a plain line now and then elsewhere."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

from ..clock import Stopwatch
from ..options.execution import Status
from .output import say

# In a log, a quick run prints no progress, and a long one soon shows that it is alive but does not flood it.
_FIRST_LINE_SECONDS = 2
_LINE_SECONDS = 10


class _Describer:
    """Rates count from the first status, so that a resumed run is not credited with earlier work."""

    def __init__(self) -> None:
        self._first: Status | None = None
        self._watch = Stopwatch()
        self._first_with_label: Status | None = None

    def __call__(self, status: Status) -> str:
        parts = [status.label, _best_text(status), self._rate_text(status), self._time_left_text(status)]
        return ", ".join(filter(None, parts))

    def _rate_text(self, status: Status) -> str:
        if self._first_with_label is None or self._first_with_label.label != status.label:
            self._first_with_label = status
        evaluations = status.evaluations - self._first_with_label.evaluations
        seconds = status.seconds - self._first_with_label.seconds
        return f"{evaluations / seconds:,.0f} evaluations/s" if evaluations > 0 and seconds > 0 else ""

    def _time_left_text(self, status: Status) -> str:
        if self._first is None:
            self._first = status
            self._watch = Stopwatch()  # which leaves out compiling
        done = status.fraction - self._first.fraction
        if done <= 0:
            return ""
        # Compiling that began before the watch did is taken off whole, which can leave less than nothing.
        spent = max(self._watch.seconds(), 0)
        seconds_left = round(spent * (1 - status.fraction) / done)
        minutes, seconds = divmod(seconds_left, 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02} left"


def _best_text(status: Status) -> str:
    best = status.best_mean_operations
    if math.isnan(best):  # work that has no one best
        return ""
    if math.isfinite(best):
        return f"best {best:.6f}"
    return "none feasible yet" if status.evaluations else "no stock scored yet"


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[[Status], None]]:
    describe = _Describer()
    if not sys.stderr.isatty():
        due = time.monotonic() + _FIRST_LINE_SECONDS

        def print_line(status: Status) -> None:
            nonlocal due
            text = describe(status)
            if time.monotonic() >= due:
                due = time.monotonic() + _LINE_SECONDS
                say(f"{status.fraction:4.0%} {text}")

        yield print_line
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (BarColumn(16), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda status: bar.update(task, completed=status.fraction, description=describe(status))
