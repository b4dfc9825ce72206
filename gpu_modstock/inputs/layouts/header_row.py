"""Which row of a grid names the columns."""

import re

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...options.reading import ReadOptions
from ...phrases import listing
from ..decoding.grid import Grid, clean
from ..decoding.headings import is_identifier, mentions_demand, role_of
from ..decoding.numbers import is_number
from ..decoding.vocabulary import flag_value
from .column_profile import ColumnProfile, shape_of

# In rows. It leaves room for a long title block, and keeps the search quick in a large file.
_HEADER_WITHIN = 40
# Above a single column, more lines than this are more likely orders than a title.
_TITLE_LINES = 3
_MOSTLY = 0.7
_DATE_START = re.compile(r"\d+[-./]\d+[-./]\d")


def find_header(grid: Grid, options: ReadOptions) -> int:
    filled_rows = np.flatnonzero(grid.filled)
    if options.header_row is not None:
        return _row_on_line(grid, filled_rows, options.header_row)
    if grid.first_line < 1:  # the source has column names of its own
        return 0
    rows = filled_rows[:_HEADER_WITHIN]
    for guess in (
        _row_with_the_named_columns(grid, rows, options),
        _head_of_a_single_column(grid, rows),
    ):
        if guess is not None:
            return guess
    first = _first_full_row(grid, rows)
    # A row of words above the headings, such as one that groups them, looks like a header but has no usual heading.
    following = rows[rows > first][:1].tolist()
    if following and not any(map(role_of, grid.row(first))) and _is_all_names(grid, following[0]):
        roles = set(map(role_of, grid.row(following[0]))) - {None}
        return following[0] if len(roles) > 1 else first
    return first


def column_names(grid: Grid, header: int, notes: list[str]) -> list[str]:
    """The header's cells, with any blank one named by the row above it, and a place for R's row names."""
    names = grid.row(header)
    above = grid.row(header - 1) if header > 0 and grid.filled[header - 1] > 1 else []
    below = header + 1 + np.flatnonzero(grid.filled[header + 1 : header + _HEADER_WITHIN])
    names += [""] * (len(above) - len(names))
    from_above = [at for at, name in enumerate(above) if name and not names[at] and grid.column(at, below).any()]
    if from_above and _is_all_names(grid, header - 1):
        notes.append(f"The header has two rows, and the upper one names {listing(above[at] for at in from_above)}.")
        return [above[at] if at in from_above else name for at, name in enumerate(names)]
    if _has_row_names(grid, names, below):
        notes.append("Every row has one cell more than the header, so the first is taken as the row's name.")
        return ["", *names]
    return names


def _has_row_names(grid: Grid, names: list[str], rows: Integers) -> bool:
    """Otherwise the cell too many could be a last column with no name."""
    if len(rows) < 2 or grid.separator is None or (grid.lengths[rows] != len(names) + 1).any() or not all(names):
        return False
    first = ColumnProfile(grid, grid.column(0, rows))
    last = ColumnProfile(grid, grid.column(len(names), rows))
    does_last_fit = last.is_flags or (mentions_demand(names[-1]) and last.values is not None)
    return first.is_unique and first.other > 0 and does_last_fit and not is_identifier(names[0])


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
    wanted = {clean(name).casefold() for name in named if name and "," not in name}
    if not wanted or options.layout == "chart":
        return None
    for row in rows.tolist():
        if wanted <= {text.casefold() for text in grid.row(row)} and _width(grid, row) > 1:
            return int(row)
    return None


def _head_of_a_single_column(grid: Grid, rows: Integers) -> int | None:
    """In a single column, only a blank row tells a title from the header."""
    has_one_cell = grid.lengths[rows] == 1
    has_a_stray_separator = len(rows) > _TITLE_LINES and has_one_cell[_TITLE_LINES:].mean() > _MOSTLY
    if grid.filled[rows].max() > 1 and not (has_a_stray_separator and has_one_cell[0]):
        return None
    above_blanks = np.flatnonzero(np.diff(rows) > 1)
    if len(above_blanks) == 1 and above_blanks[0] < _TITLE_LINES:
        return int(rows[above_blanks[0] + 1])
    return next((int(row) for row in rows if not grid.row(row)[0].startswith("# ")), None)


def _first_full_row(grid: Grid, rows: Integers) -> int:
    """Title rows are short, so the header is the first row that is about as full as any."""
    fullest = int(grid.filled[rows].max())
    full = [row for row in rows.tolist() if 2 * _width(grid, row) > fullest and not grid.row(row)[0].startswith("# ")]
    header, *later = full or rows.tolist()
    for row in later:
        # A title of several cells, such as a label and a date, comes before a row of nothing but names.
        is_no_better = _is_all_names(grid, header) and grid.filled[row] <= _width(grid, header)
        if (
            (is_no_better and not _fills_its_gaps(grid, header, row))
            or not _is_all_names(grid, row)
            or _recurs(grid, row, rows)
        ):
            break
        header = row
    return int(header)


def _fills_its_gaps(grid: Grid, upper: int, lower: int) -> bool:
    """As the lower row of a header does, where the upper one names groups of columns."""
    names = grid.row(upper)
    gaps = [
        at for at in range(1, len(names)) if not names[at] and any(names[:at]) and any(grid.row(lower)[at : at + 1])
    ]
    return len(gaps) > 1 and lower == upper + 1


def _recurs(grid: Grid, row: int, rows: Integers) -> bool:
    """Whether some cell of a row comes again further down its column, as data does. A repeated header is no sign."""
    own = grid.row(row)
    below = [cells for cells in map(grid.row, rows[rows > row].tolist()) if cells != own]
    return any(text and text == other for cells in below for text, other in zip(own, cells, strict=False))


def _width(grid: Grid, row: int) -> int:
    """A header may leave its first cell blank, over the rows' numbers or labels."""
    first, *others = grid.row(row)
    lacks_only_the_first = not first and bool(others) and all(others)
    return int(grid.filled[row]) + lacks_only_the_first


def _is_all_names(grid: Grid, row: int) -> bool:
    texts = list(filter(None, grid.row(row)))
    says_yes_or_no = len(texts) > 1 and all(len(text) > 1 and flag_value(text) is not None for text in texts[1:])
    looks_like_data = says_yes_or_no or any(is_number(text) or _DATE_START.match(text) for text in texts)
    are_distinct = len(set(texts)) == len(texts)
    return not looks_like_data and are_distinct and any(flag_value(text) is None for text in texts)
