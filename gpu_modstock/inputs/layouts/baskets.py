"""One order a line, listing its items, with no header."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...options.reading import ReadOptions
from ...phrases import counted
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, Grid
from ..decoding.vocabulary import is_total
from ..orders import Orders, by_first_appearance, one_by_one
from .column_profile import ColumnProfile, are_serial
from .names import checked_names

# Enough to tell a column of order numbers from one of items.
_SAMPLE_ROWS = 20_000
# Further down, a row that shares no item is more likely a rare order than a title.
_MOST_TITLE_ROWS = 8
_MOST_LEADING_COLUMNS = 4
_ITEM_HEADER = re.compile(r"(item|product|component|basket)s?(\(s\))?[ _]?\d*", re.IGNORECASE)


def read_baskets(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    rows = basket_rows(grid, options, notes, is_final=True)
    owners = np.repeat(np.arange(len(grid), dtype=np.int32), grid.lengths)
    wanted = np.isin(np.arange(len(grid)), rows)[owners] & (grid.cells != BLANK)
    ignored = [_column_number(part) for name in options.ignore_columns for part in name.split(",")]
    for column in ignored:
        wanted[grid.starts[:-1][grid.lengths > column] + column] = False
    cells = grid.cells[wanted]
    if not ignored:
        _check_for_order_numbers(grid, rows, cells, options)
    item, first_items = by_first_appearance(cells)
    order = np.searchsorted(rows, owners[wanted]).astype(np.int32)
    notes.insert(0, f"Read {counted(len(rows), 'basket')}, one order a line.")
    names = [grid.texts[code] for code in cells[first_items].tolist()]
    has_numbers = 0 in ignored and len(grid.distinct(grid.column(0, rows))) == len(rows)
    origin = one_by_one(lambda: grid.texts_in(0, rows) if has_numbers else grid.lines(rows), len(rows))
    origin = replace(origin, options=replace(options, layout="baskets"))
    orders = Orders(names, order, item, np.ones(len(rows)), lambda number: grid.place(rows[number]), origin=origin)
    return checked_names(orders, options, notes)


def basket_rows(grid: Grid, options: ReadOptions, notes: list[str], is_final: bool) -> Integers:
    """The rows that are orders: not a title, a header or a total. Only the final reading stops to ask."""
    rows = np.flatnonzero(grid.filled)
    if options.header_row is not None:
        return rows[rows + grid.first_line > options.header_row]
    counts = np.bincount(grid.cells)
    if titles := _title_row_count(grid, rows, counts):
        notes.append(f"Skipped {counted(titles, 'title row')}, from {grid.shown(rows[0])}; --header-row 0 keeps them.")
    rows = rows[titles:]
    if len(rows) > 1 and is_total(grid.row(rows[-1])[0]):
        notes.append(f"Left out the totals row, {grid.shown(rows[-1])}.")
        rows = rows[:-1]
    if len(rows) > 1 and _shares_no_item(grid, rows[0], counts):
        line = grid.line(rows[0])
        if is_final and _items_recur(grid, rows[0], counts):
            raise Ambiguity(
                f"{grid.place(rows[0])}: no other line has the items of {grid.shown(rows[0])}. If it is a title or a "
                f"header, give --header-row {line}; if it is an order, --header-row 0.",
                [{"layout": "baskets", "header_row": row} for row in (line, 0)],
            )
    return rows


def _title_row_count(grid: Grid, rows: Integers, counts: Integers) -> int:
    """A title shares no item with any row, and is a header or a comment, or stands above a blank row."""
    titles = 0
    for count, row in enumerate(rows[:-1][:_MOST_TITLE_ROWS].tolist(), 1):
        if not _shares_no_item(grid, row, counts):
            break
        cells = grid.row(row)
        is_above_a_blank = rows[count] > row + 1
        is_header = grid.first_line < 1 or all(_ITEM_HEADER.fullmatch(text) for text in cells if text)
        if is_above_a_blank or is_header or cells[0].startswith("#"):
            titles = count
    return titles


def _shares_no_item(grid: Grid, row: int, counts: Integers) -> bool:
    codes = grid.cells[grid.starts[row] : grid.starts[row + 1]]
    return bool((counts[codes[codes != BLANK]] == 1).all())


def _items_recur(grid: Grid, row: int, counts: Integers) -> bool:
    """Whether, below a row, most items are ordered more than once."""
    one_offs = np.count_nonzero(counts == 1) - grid.filled[: row + 1].sum()
    return bool(2 * one_offs < np.count_nonzero(counts))


def _column_number(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise InputError(f"Baskets have no column names, so --ignore-columns takes numbers from 1, not {text!r}.")
    return int(text) - 1


def _check_for_order_numbers(grid: Grid, rows: Integers, cells: Codes, options: ReadOptions) -> None:
    """A leading column of order numbers, dates or counts of the items would become components."""
    counts = np.bincount(cells, minlength=len(grid.texts))
    skipped: list[str] = []
    for column in range(min(_MOST_LEADING_COLUMNS, int(grid.lengths[rows].max()) - 1)):
        leading = ColumnProfile(grid, grid.column(column, rows[1:][:_SAMPLE_ROWS]))
        top_is_unique = (counts[grid.column(column, rows[:1])] <= 1).all()
        is_key = len(rows) >= 4 and (counts[leading.cells] == 1).all() and counts.max() > 1
        is_key = is_key and (top_is_unique or are_serial(leading.texts))
        counts_items = _counts_the_items(grid, rows[1:][:_SAMPLE_ROWS], column, leading)
        if not (is_key or counts_items or (leading.kinds and leading.is_measure and not leading.blanks)):
            break
        skipped.append(str(column + 1))
    if not skipped:
        return
    first = grid.cells[grid.starts[rows[0]] : grid.starts[rows[0] + 1]]
    plain = {"layout": "baskets", "ignore_columns": tuple(skipped)}
    maybe_header = options.header_row is None and (counts[first] <= 1).all()
    raise Ambiguity(
        f"{grid.place(rows[-1])}: every line starts with a value that is no item, such as {grid.row(rows[-1])[0]!r}. "
        f"If these are order numbers, dates or counts, add --ignore-columns {','.join(skipped)}.",
        [plain | {"header_row": grid.line(rows[0])}, plain] if maybe_header else [plain],
    )


def _counts_the_items(grid: Grid, rows: Integers, column: int, leading: ColumnProfile) -> bool:
    following = grid.filled[rows] - column - 1
    return len(rows) > 1 and leading.values is not None and np.array_equal(leading.values, following)
