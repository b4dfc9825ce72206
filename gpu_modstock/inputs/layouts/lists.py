"""Read the layouts in which a row lists an order's items: in one cell, over several columns, or as a bare basket."""

import csv
import itertools
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.text import counted, listing
from ...model.bits import Flags, Integers, Reals
from ...options.problem import ReadOptions
from ..ambiguity import Ambiguity
from ..grid import BLANK, Codes, Grid, clean, numbering
from ..orders import Listing, Orders, Origin, by_first_appearance, one_by_one
from ..text import long_cells
from ..vocabulary import is_total, mentions_a_quantity
from .checks import check_for_demand, checked_names, demand_source, drop_sum_row, open_brackets
from .columns import ColumnProfile, are_serial
from .sheet import Sheet

_MARKS = "+,;|"
_BRACKETS = ("[]", "{}", "()")
# Enough to tell whether the last row names an item, or is a total.
_COMPARED_ROWS = 5000
# Shares of the cells, and of the parts, from which a column is taken to hold lists.
_JOINED_BY_PLUS = 1 / 3
_WANDERING = 1 / 4

_NAMES_SHOWN = 3

# Enough to tell a column of order numbers from one of items.
_SAMPLE_ROWS = 20_000
# Further down, a row that shares no item is more likely a rare order than a title.
_MOST_TITLE_ROWS = 8
_MOST_LEADING_COLUMNS = 4
_ITEM_HEADER = re.compile(r"(item|product|component|basket)s?(\(s\))?[ _]?\d*", re.IGNORECASE)


def split_names(text: str, separator: str) -> list[str]:
    """Split names that are joined by a mark. Double quotes protect a name that holds the mark."""
    parts = text.split(separator)
    if '"' in text and separator != "\n":
        with long_cells():
            parts = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    elif "(" in text or "[" in text:
        parts = _with_brackets_whole(parts, separator)
    return [name for part in parts if (name := clean(part))]


def _with_brackets_whole(parts: list[str], separator: str) -> list[str]:
    """Rejoin parts that were split inside brackets, as in 'hose (left, right)'."""
    whole: list[str] = []
    for part in parts:
        if whole and open_brackets(whole[-1]) > 0:
            whole[-1] += separator + part
        else:
            whole.append(part)
    return parts if open_brackets(whole[-1]) else whole


def read_product_list(sheet: Sheet, column: int) -> Orders:
    grid = sheet.grid
    sheet.check_no_records([column])
    demand_column = sheet.demand_column()
    sheet.check_formulas([column] if demand_column is None else [column, demand_column])
    if demand_column is None:
        check_for_demand(sheet, [each for each in sheet.columns if each != column])
    last, *others = (grid.texts[code] for code in sheet.cells(column)[::-1][:_COMPARED_ROWS].tolist())
    last_is_a_product = any(mark in last for mark in _MARKS) or any(last in text for text in others)
    drop_sum_row(sheet, demand_column, column, last_is_a_product)
    none = {clean(value).casefold() for value in sheet.options.none_value}
    cells = sheet.cells(column)
    kinds, first_seen = by_first_appearance(cells)
    texts = _unbracketed([grid.texts[code] for code in cells[first_seen].tolist()])
    separator = sheet.options.item_separator or _detect_separator(sheet, column, texts)
    if separator == "\n":
        texts = ["\n".join(grid.cell_lines.get(text, [text])) for text in texts]
    numbers = numbering()
    lists = [[numbers[name] for name in split_names(text, separator) if name.casefold() not in none] for text in texts]
    sheet.notes.insert(
        0,
        f"Read {counted(len(sheet.rows), 'row')} whose components are listed in {sheet.label(column)!r}, "
        f"joined by {separator!r}; {demand_source(sheet, demand_column)}.",
    )
    demand = sheet.demand(demand_column)
    orders = Orders(
        names=list(numbers),
        order=np.repeat(np.arange(len(lists), dtype=np.int32), [len(items) for items in lists]),
        item=np.fromiter(itertools.chain.from_iterable(lists), np.int32),
        demand=np.bincount(kinds, demand).astype(np.float64),
        place=lambda order: grid.place(sheet.rows[first_seen[order]]),
        origin=Origin(lambda: Listing(sheet.row_numbers([column, demand_column]), kinds.astype(np.int64), demand)),
    )
    return checked_names(orders, sheet.options, sheet.notes)


def holds_lists(sheet: Sheet, column: int) -> bool:
    """Tell whether a column's cells join several names.

    A description such as 'Bolt, steel' keeps each part in one place.
    """
    found = sheet.column(column)
    if any(text in sheet.grid.cell_lines for text in found.texts):
        return True
    if not any(mark in text for text in found.texts for mark in _MARKS) or found.values is not None:
        return False
    places = defaultdict(set)
    for text in _unbracketed(found.texts):
        for place, part in enumerate(re.split(f"[{_MARKS}]", text)):
            places[part.strip()].add(place)
    with_a_plus = sum("+" in text for text in found.texts)
    wandering = sum(len(each) > 1 for each in places.values())
    return with_a_plus >= _JOINED_BY_PLUS * len(found.texts) or wandering >= _WANDERING * len(places)


def _unbracketed(texts: list[str]) -> list[str]:
    """Take the brackets off lists that a program printed. Those around bare names go only if every list has them."""
    are_all_bracketed = all(text[:1] + text[-1:] in _BRACKETS for text in texts if text)

    def bare(text: str) -> str:
        if re.fullmatch(r"[\[({]'.*',?[\])}]", text):
            return text[1:-1].replace("'", '"')
        return text[1:-1] if are_all_bracketed or re.fullmatch(r'\[".*"\]|\[\]', text) else text

    return list(map(bare, texts))


def _detect_separator(sheet: Sheet, column: int, texts: list[str]) -> str:
    unquoted = re.sub(r'"[^"\n]*"|(?<=\w) ?\([^()\n]*\)', "", "\n".join(texts))
    marks = sorted((mark for mark in _MARKS if mark in unquoted), key=unquoted.count, reverse=True)
    if any(text in sheet.grid.cell_lines for text in texts):
        marks.insert(0, "\n")
    if len(marks) == 1:
        return marks[0]
    if not marks and not re.search(r"[ /&]", unquoted):
        return "+"
    seen = " and ".join(map(repr, marks)) or "none of + , ; |"
    raise Ambiguity(
        f"{sheet.grid.source}: column {sheet.label(column)!r} holds {seen}, so it is not clear what joins "
        "the components. Give the mark with --item-separator.",
        (
            {"item_separator": mark.replace("\n", "newline")}
            for mark in marks or [*(mark for mark in "/&" if mark in unquoted), "space"]
        ),
    )


def read_item_columns(sheet: Sheet) -> Orders:
    columns = sheet.find_all(sheet.options.item_columns, "--item-columns")
    sheet.check_formulas(columns)
    sheet.columns = [column for column in sheet.columns if column not in columns]
    cells = np.column_stack([sheet.cells(column) for column in columns])
    is_filled = cells != BLANK
    _leave_out_counts(sheet, is_filled.sum(axis=1))
    quantity = _quantities(sheet, columns, is_filled)
    is_filled &= quantity > 0
    demand_column = sheet.demand_column()
    item, first_items = by_first_appearance(cells[is_filled])
    orders = Orders(
        names=[sheet.grid.texts[code] for code in cells[is_filled][first_items].tolist()],
        order=np.nonzero(is_filled)[0].astype(np.int32),
        item=item,
        demand=sheet.demand(demand_column),
        place=lambda order: sheet.grid.place(sheet.rows[order]),
        origin=one_by_one(lambda: sheet.row_numbers([*columns, demand_column]), len(cells)),
        quantity=quantity[is_filled],
    )
    orders = checked_names(orders, sheet.options, sheet.notes)
    if demand_column is None:
        check_for_demand(sheet, sheet.columns)
    labels = listing(map(sheet.label, columns), _NAMES_SHOWN)
    sheet.notes.insert(
        0, f"Read {counted(len(cells), 'row')} with their items in {labels}; {demand_source(sheet, demand_column)}."
    )
    return orders


def _quantities(sheet: Sheet, columns: list[int], is_filled: Flags) -> Reals:
    """Return a quantity for each cell: one, or that in a column such as 'Qty 2' for the items of 'Item 2'."""
    quantity = np.ones(is_filled.shape)
    by_number = {
        tuple(re.findall(r"\d+", sheet.names[at])): at for at in sheet.columns if mentions_a_quantity(sheet.names[at])
    }
    for place, column in enumerate(columns):
        number = tuple(re.findall(r"\d+", sheet.names[column]))
        if number and (own := by_number.get(number)) is not None:
            sheet.columns.remove(own)
            whole = sheet.rows
            sheet.rows = whole[is_filled[:, place]]  # beside no item, the cell may hold anything
            quantity[is_filled[:, place], place] = sheet.quantities(
                own, blank=1 if sheet.options.presence_only else None
            )
            sheet.rows = whole
    return quantity


def _leave_out_counts(sheet: Sheet, item_counts: np.ndarray) -> None:
    """Leave out any column that only counts each row's items. It is not the demand, whatever its name."""
    for index in list(sheet.columns):
        values = sheet.column(index).values
        if values is not None and np.array_equal(values, item_counts[: len(values)]):
            sheet.columns.remove(index)
            sheet.notes.append(f"Left out {sheet.label(index)!r}, which only counts each row's items.")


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
    """Find the rows that are orders, and not a title, a header or a total. Only the final reading stops to ask."""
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
    """Count the title rows.

    A title shares no item with any row, and is a header or a comment, or stands above a blank row.
    """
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
    """Tell whether most items below a row are ordered more than once."""
    one_offs = np.count_nonzero(counts == 1) - grid.filled[: row + 1].sum()
    return bool(2 * one_offs < np.count_nonzero(counts))


def _column_number(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise InputError(f"Baskets have no column names, so --ignore-columns takes numbers from 1, not {text!r}.")
    return int(text) - 1


def _check_for_order_numbers(grid: Grid, rows: Integers, cells: Codes, options: ReadOptions) -> None:
    """Ask about a leading column of order numbers, dates or item counts, which would otherwise become components."""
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
