"""Refuse a sheet that makes no table under its header."""

import re

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...phrases import counted
from ..ambiguity import Ambiguity, Overrides
from ..decoding.grid import BLANK, Grid
from ..decoding.headings import role_of
from ..decoding.vocabulary import flag_value, is_total
from .column_profile import ColumnProfile
from .header_row import is_like_its_column
from .sheet import Sheet

# Enough to tell a header from an order, without profiling every column of a wide table.
_COMPARED_COLUMNS = 40
_BLANK_ROWS_LOOKED_AT = 1000
_JOINING_MARK = re.compile(r"\s*[+,;|]\s*")


def check_shape(sheet: Sheet) -> None:
    grid = sheet.grid
    if not len(sheet.rows):
        raise InputError(f"{grid.source} has a header but no orders. Add at least one row.")
    _check_for_a_second_table(sheet)
    _check_width(sheet)
    is_usual = len(set(map(role_of, sheet.names)) - {None}) > 1
    if sheet.options.header_row is None and grid.first_line > 0 and not is_usual and _header_is_data(sheet):
        raise Ambiguity(
            f"{grid.place(sheet.header)} looks like data, so the file may have no header row. "
            "Add a header row, or say that there is none with --header-row 0.",
            [{"header_row": 0}, {"header_row": grid.line(sheet.header)}],
        )


def _check_for_a_second_table(sheet: Sheet) -> None:
    """Refuse a row of new headings after a blank row, whose table would be read as more rows of the first."""
    grid = sheet.grid
    rows = sheet.rows
    for first in (np.flatnonzero(np.diff(rows) > 1)[:_BLANK_ROWS_LOOKED_AT] + 1).tolist():
        has_a_title = grid.filled[rows[first]] == 1 and len(sheet.names) > 1
        position = first + has_a_title
        if position + 1 < len(rows) and _are_new_headings(grid, rows[position], rows[:first][-_BLANK_ROWS_LOOKED_AT:]):
            raise InputError(
                f"{grid.place(rows[position])}: {grid.shown(rows[position])} seems to begin a second table. Move that "
                "to another file or sheet. If it is a row like the others, remove the blank row above it."
            )


def _are_new_headings(grid: Grid, row: int, above: Integers) -> bool:
    """Tell whether a row has only words, which are usual headings or stand below digits or flags."""
    words = {column: text for column, text in enumerate(grid.row(row)) if text}
    if len(words) < 2 or any(_is_numbered_or_a_flag(text) or is_total(text) for text in words.values()):
        return False
    is_unlike = len(above) > 1 and any(grid.where(grid.column(at, above), _is_numbered_or_a_flag).all() for at in words)
    return is_unlike or sum(role_of(text) is not None for text in words.values()) > 1


def _is_numbered_or_a_flag(text: str) -> bool:
    return bool(re.search(r"\d", text) or flag_value(text))


def _check_width(sheet: Sheet) -> None:
    grid = sheet.grid
    width = max(column for column, name in enumerate(sheet.names) if name) + 1
    long = sheet.rows[grid.lengths[sheet.rows] > width]
    beyond = [at for at in range(width, int(grid.lengths[long].max(initial=0))) if grid.column(at, long).any()]
    unexplained = [at for at in beyond if at in sheet.columns or at >= len(sheet.names)]
    if unexplained:
        column = unexplained[0]
        row = long[np.argmax(grid.column(column, long) != BLANK)]
        cell = f"{grid.place(row)} has {grid.row(row)[column]!r} beyond the header's {counted(width, 'column')}"
        stands_apart = beyond[0] > width and beyond[-1] < len(sheet.names)
        if not stands_apart:
            raise _misfit(sheet, cell, width, unexplained, is_rare=2 * len(long) < len(sheet.rows))
        sheet.notes.append(f"Left out the notes to the right of the table, under no heading: {cell}.")
    if beyond:
        sheet.columns = [column for column in sheet.columns if column < width]
        sheet.keep(np.logical_or.reduce([sheet.cells(column) != BLANK for column in range(width)]))


def _misfit(sheet: Sheet, cell: str, width: int, columns: list[int], is_rare: bool) -> Ambiguity:
    separator = sheet.grid.separator
    other_headers = "If the header is another row, give --header-row; if there is none, --layout baskets."
    if separator is None:
        advice = "Name that column, or if it holds notes, give its number to --ignore-columns."
        ways: list[Overrides] = [{"ignore_columns": sheet.references(columns)}]
    else:
        advice = f"Quote any cell that holds the separator {separator!r}, or name the extra column."
        # A single column needs no separator, so one that the file lacks reads each line whole.
        is_one_column = width == 1 and separator != "\t" and is_rare
        ways = [{"separator": "tab"}, {"layout": "baskets"}] if is_one_column else []
    return Ambiguity(f"{cell}. {advice} {other_headers}", ways)


def _header_is_data(sheet: Sheet) -> bool:
    """Whether its cells are like those below them. A component may be named like a flag or a number."""
    digits = [name for name in sheet.names if name in ("0", "1")]
    if len(digits) > len(set(digits)) or (len(digits) == 2 and "2" not in sheet.names):
        return True
    below = [(name, sheet.column(at)) for at, name in enumerate(sheet.names[:_COMPARED_COLUMNS]) if name]
    named = [(name, column) for name, column in below if 2 * column.other > len(column.cells)]
    alike = [is_like_its_column(name, column) or _lists_its_items(name, column) for name, column in named]
    return bool(alike) and 2 * sum(alike) >= len(alike)


def _lists_its_items(name: str, column: ColumnProfile) -> bool:
    items = {item for text in column.texts for item in _JOINING_MARK.split(text)}
    own = _JOINING_MARK.split(name)
    return 2 * sum(item in items for item in own) >= len(own)
