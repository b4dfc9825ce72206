"""Tables on the screen. In a file or a pipe a row stays on one line, and on a terminal no number is ever cut."""

import shutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from .output import harmless

_UNLIMITED_WIDTH = 10_000
# Rich takes a second to lay out 2,000 rows.
_MOST_ROWS_WRAPPED = 300
# Longer words may be broken.
_NARROWEST_TEXT = 24
_COLUMN_GAP = "   "


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    is_text: bool

    @cached_property
    def width(self) -> int:
        return max(map(cell_len, [self.header, *self.cells]))

    @cached_property
    def least_width(self) -> int:
        """With its header and any text wrapped between words."""
        if self.is_text:
            return min(self.width, _NARROWEST_TEXT)
        return max(map(cell_len, ["", *self.header.split(), *self.cells]))

    def padded(self, cell: str) -> str:
        padding = " " * (self.width - cell_len(cell))
        return cell + padding if self.is_text else padding + cell


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)) -> None:
    """Text columns are aligned left, and may wrap."""
    rows = list(rows)
    columns = [
        _Column(header, [harmless(row[position]) for row in rows], position in text_columns)
        for position, header in enumerate(headers)
    ]
    if len(rows) > _MOST_ROWS_WRAPPED:
        _show_long_table(columns)
        return
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED_WIDTH
    for number, part in enumerate(_parts_that_fit([column for column in columns if column.width], room)):
        if number:
            print()
        _show_wrapped(part, room)


def _whole_width(widths: list[int]) -> int:
    return sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1)


def _parts_that_fit(columns: list[_Column], room: int) -> list[list[_Column]]:
    """A table that is too wide goes on below, with its first column again."""
    first, *others = columns
    parts = [[first]]
    for column in others:
        if len(parts[-1]) > 1 and _whole_width([each.least_width for each in (*parts[-1], column)]) > room:
            parts.append([first])
        parts[-1].append(column)
    return parts


def _show_wrapped(columns: list[_Column], room: int) -> None:
    is_tight = _whole_width([column.width for column in columns]) > room
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, width in zip(columns, _tight_widths(columns, room), strict=True):
        justify: JustifyMethod = "left" if column.is_text else "right"
        table.add_column(Text(column.header), justify=justify, overflow="fold", width=width if is_tight else None)
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    Console(width=room, height=1, highlight=False).print(table)  # with no height, a dumb terminal has 80 columns


def _tight_widths(columns: list[_Column], room: int) -> list[int]:
    """Each column's least, with the room that is left shared among the texts."""
    widths = [column.least_width for column in columns]
    for _ in range(room - _whole_width(widths)):
        cramped = [at for at, column in enumerate(columns) if column.is_text and widths[at] < column.width]
        if not cramped:
            break
        widths[min(cramped, key=widths.__getitem__)] += 1
    return widths


def _show_long_table(columns: list[_Column]) -> None:
    """It looks the same, but nothing wraps."""
    padded = ([column.padded(cell) for cell in (column.header, *column.cells)] for column in columns)
    lines = list(map(_COLUMN_GAP.join, zip(*padded, strict=True)))
    rule = "\N{BOX DRAWINGS LIGHT HORIZONTAL}" if sys.stdout.encoding.lower().startswith("utf") else "-"
    lines.insert(1, rule * cell_len(lines[0]))
    print("\n".join(lines))
