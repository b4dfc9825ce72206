"""A live bar on a terminal, and a plain line now and then elsewhere."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

from ..runs.run_options import Status
from .output import say

_FIRST_LINE_SECONDS = 2
_LINE_SECONDS = 10


class _Describer:
    """Rates count from the first status, so that a resumed run is not credited with earlier work."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._first_of_cell: Status | None = None

    def __call__(self, status: Status) -> str:
        now = time.monotonic()
        began_at, began_with = self._first = self._first or (now, status.fraction)
        if self._first_of_cell is None or self._first_of_cell.label != status.label:
            self._first_of_cell = status
        parts = [status.label] if status.label else []
        if not math.isnan(best := status.best_mean_operations):
            parts.append("none feasible yet" if math.isinf(best) else f"best {best:.6f}")
        evaluations = status.evaluations - self._first_of_cell.evaluations
        seconds = status.seconds - self._first_of_cell.seconds
        if evaluations > 0 and seconds > 0:
            parts.append(f"{evaluations / seconds:,.0f} evaluations/s")
        if status.fraction > began_with:
            left = round((now - began_at) * (1 - status.fraction) / (status.fraction - began_with))
            parts.append(f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02} left")
        return ", ".join(parts)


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
