"""All printing: results on standard output, and notes and progress on standard error.

Nothing printed is ever read as markup. In a file or a pipe a table's row stays on one line, and on a terminal no number
is cut. Progress is a live bar on a terminal, and a plain line now and then elsewhere.
"""

import contextlib
import io
import json
import logging
import math
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, TextIO

from ..base.cancellation import Stopwatch
from ..base.notes import LOGGER
from ..options.search import Status

_UNLIMITED_WIDTH = 10_000
# On a narrow terminal a column of text wraps, down to this width.
_NARROWEST_COLUMN = 24
_COLUMN_GAP = 3
_NARROWEST_TEXT = 20
_COMMAND = re.compile(r"gpu-modstock [a-z]+ |^ *(\d+\) )?--[a-z]|add these flags")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

# In a log, a quick run prints no progress, and a long one soon shows that it is alive but does not flood it.
_FIRST_LINE_SECONDS = 2
_LINE_SECONDS = 10


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)) -> None:
    """Print a table. On a terminal its headers and text columns may wrap, but a number is never cut."""
    # Rich is loaded only here and for the progress bar, so that `--help` is quick.
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console, JustifyMethod
    from rich.table import Table
    from rich.text import Text

    columns = [list(map(harmless, cells)) for cells in zip(headers, *rows, strict=True)]
    shown = [place for place, cells in enumerate(columns) if any(cells)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    least_width = 0
    for place in shown:
        header, *cells = columns[place]
        is_text = place in text_columns
        width = max(map(cell_len, ["", *header.split(), *cells]))
        width = min(width, _NARROWEST_COLUMN) if is_text else width
        justify: JustifyMethod = "left" if is_text else "right"
        is_fixed = not is_text and sys.stdout.isatty()
        table.add_column(Text(header), justify=justify, overflow="fold", width=width if is_fixed else None)
        least_width += width + _COLUMN_GAP
    terminal_width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED_WIDTH
    if least_width - _COLUMN_GAP > terminal_width and len(shown) > 2:  # it goes on below, with its first column again
        middle = (len(shown) + 1) // 2
        for part in (shown[:middle], shown[:1] + shown[middle:]):
            part_headers, *part_rows = zip(*(columns[place] for place in part), strict=True)
            show_table(part_headers, part_rows, [at for at, place in enumerate(part) if place in text_columns])
            print()
        return
    for row in list(zip(*(columns[place] for place in shown), strict=True))[1:]:
        table.add_row(*map(Text, row))
    room = max(terminal_width, least_width - _COLUMN_GAP)
    # With no height, a dumb terminal would have 80 columns.
    Console(width=room, height=1, highlight=False).print(table, crop=False)


def harmless(text: str) -> str:
    """Replace the characters that would steer a terminal."""
    return _CONTROLS.sub("?", text)


class HarmlessOutput(io.TextIOBase):
    """A stand-in for standard output that replaces the characters that would steer a terminal. CSV is written to it."""

    def write(self, text: str) -> int:
        return sys.stdout.write(harmless(text))


def show(text: str = "") -> None:
    print(_wrapped(harmless(text), sys.stdout))


def say(text: str) -> None:
    print(_wrapped(harmless(text), sys.stderr), file=sys.stderr, flush=True)


def _wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """Wrap text between words, if the stream is a terminal.

    A line with a command stays whole, so that it can be copied.
    """
    if not stream.isatty():
        return text
    width = max(shutil.get_terminal_size().columns, indent + _NARROWEST_TEXT)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(line if _COMMAND.search(line) else wrapper.fill(line) for line in text.split("\n"))


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def show_lines(lines: dict[str, str]) -> None:
    """Print each text after its label, with the texts aligned."""
    width = max(map(len, lines)) + 2
    for label, text in lines.items():
        first, *further = text.split("\n")
        for line in [f"{label + ':':{width}}{first}", *(" " * width + each for each in further)]:
            print(_wrapped(harmless(line), sys.stdout, width))


def mean_text(value: float | None) -> str:
    return "infeasible" if value is None or math.isinf(value) else f"{value:.6f}"


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):,.1f} MB"


class _NoteHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = getattr(record, "with_flags", record.getMessage())
        if record.levelno >= logging.WARNING:
            text = f"Warning: {text}"
        if text not in self._said:  # each cell of a sweep would repeat it
            self._said.add(text)
            say(text)


@contextlib.contextmanager
def showing_notes() -> Iterator[None]:
    handler = _NoteHandler()
    level = LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


def list_files(files: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": list(map(str, files))})
    else:
        show("\n".join(f"Wrote {file}" for file in files))


class _Describer:
    """The writer of the progress line.

    Rates count from the first status, so a resumed run is not credited with earlier work.
    """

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
        return f"{timedelta(seconds=round(spent * (1 - status.fraction) / done))} left"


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
