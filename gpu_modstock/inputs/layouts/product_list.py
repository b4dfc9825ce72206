"""A table with a column that lists each product's components."""

import csv
import itertools
import re
from collections import defaultdict

import numpy as np

from ...phrases import counted
from ..ambiguity import Ambiguity
from ..decoding.grid import clean, numbering
from ..decoding.text import long_cells
from ..orders import Listing, Orders, Origin, by_first_appearance
from .names import checked_names, open_brackets
from .row_demand import check_for_demand, demand_source, drop_sum_row
from .sheet import Sheet

_MARKS = "+,;|"
_BRACKETS = ("[]", "{}", "()")
# Enough to tell whether the last row names an item, or is a total.
_COMPARED_ROWS = 5000
# Shares of the cells, and of the parts, from which a column is taken to hold lists.
_JOINED_BY_PLUS = 1 / 3
_WANDERING = 1 / 4


def split_names(text: str, separator: str) -> list[str]:
    """Names joined by a mark. Double quotes protect a name that holds the mark."""
    parts = text.split(separator)
    if '"' in text and separator != "\n":
        with long_cells():
            parts = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    elif "(" in text or "[" in text:
        parts = _with_brackets_whole(parts, separator)
    return [name for part in parts if (name := clean(part))]


def _with_brackets_whole(parts: list[str], separator: str) -> list[str]:
    """A mark inside brackets belongs to the name, as in 'hose (left, right)'."""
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
    """Lists as programs print them. Brackets are taken off bare names only if every list has them."""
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
