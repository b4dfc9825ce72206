"""Which row of a grid names the columns."""

import re

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...options.reading import ReadOptions
from ..decoding.grid import Grid, clean
from ..decoding.numbers import is_number
from ..decoding.vocabulary import flag_value
from .column_profile import ColumnProfile, shape_of

_HEADER_WITHIN = 40
_TITLE_LINES = 3
_DATE_START = re.compile(r"\d+[-./]\d+[-./]\d")


def find_header(grid: Grid, options: ReadOptions) -> int:
    filled_rows = np.flatnonzero(grid.filled)
    if options.header_row is not None:
        return _row_on_line(grid, filled_rows, options.header_row)
    if grid.first_line < 1:  # the source has column names of its own
        return 0
    rows = filled_rows[:_HEADER_WITHIN]
    for guess in (_row_with_the_named_columns(grid, rows, options), _row_below_a_title(grid, rows)):
        if guess is not None:
            return guess
    return _first_full_row(grid, rows)


def is_like_its_column(name: str, column: ColumnProfile) -> bool:
    """Whether a header's cell is one of the values below it, or is numbered just as they all are."""
    is_numbered = len(name) > 1 and any(map(str.isdecimal, name))
    return name in column.texts or (is_numbered and {shape_of(name)} == set(map(shape_of, column.texts)))


def _row_on_line(grid: Grid, filled_rows: Integers, line: int) -> int:
    for row in filled_rows[: line + 1].tolist():
        if grid.line(row) == line:
            return int(row)
    raise InputError(f"{grid.source} has nothing on row {line}. Check --header-row.")


def _row_with_the_named_columns(grid: Grid, rows: Integers, options: ReadOptions) -> int | None:
    named = (options.demand_column, options.order_column, options.item_column, options.product_column)
    wanted = {clean(name).casefold() for name in named if name}
    if not wanted or options.layout == "chart":
        return None
    for row in rows.tolist():
        if wanted <= {text.casefold() for text in grid.row(row)} and _width(grid, row) > 1:
            return int(row)
    return None


def _row_below_a_title(grid: Grid, rows: Integers) -> int | None:
    """In a single column, only a blank row tells a title from the header."""
    above_blanks = np.flatnonzero(np.diff(rows) > 1)
    if grid.filled[rows].max() == 1 and len(above_blanks) == 1 and above_blanks[0] < _TITLE_LINES:
        return int(rows[above_blanks[0] + 1])
    return None


def _first_full_row(grid: Grid, rows: Integers) -> int:
    """Title rows are short, so the header is the first row that is about as full as any."""
    fullest = int(grid.filled[rows].max())
    full = [row for row in rows.tolist() if 2 * _width(grid, row) > fullest and not grid.row(row)[0].startswith("# ")]
    header, *later = full or rows.tolist()
    for row in later:
        # A title of several cells, such as a label and a date, comes before a row of nothing but names.
        is_no_better = _is_all_names(grid, header) and grid.filled[row] <= _width(grid, header)
        if is_no_better or not _is_all_names(grid, row):
            break
        header = row
    return int(header)


def _width(grid: Grid, row: int) -> int:
    """A header may leave its first cell blank, over the rows' numbers or labels."""
    first, *others = grid.row(row)
    lacks_only_the_first = not first and bool(others) and all(others)
    return int(grid.filled[row]) + lacks_only_the_first


def _is_all_names(grid: Grid, row: int) -> bool:
    texts = list(filter(None, grid.row(row)))
    looks_like_data = any(is_number(text) or _DATE_START.match(text) for text in texts)
    are_distinct = len(set(texts)) == len(texts)
    return not looks_like_data and are_distinct and any(flag_value(text) is None for text in texts)
