"""A table with a column that lists each product's components."""

import csv
import itertools
import re
from collections import defaultdict

import numpy as np

from ..errors import InputError, counted
from .grid import clean
from .orders import Orders, by_first_appearance
from .sheet import Sheet

_MARKS = "+,;|"


def split_names(text: str, separator: str) -> list[str]:
    """Names joined by a mark. Double quotes protect a name that holds the mark."""
    parts = (
        next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        if '"' in text
        else text.split(separator)
    )
    return [name for part in parts if (name := clean(part))]


def read_product_list(sheet: Sheet, column: int) -> Orders:
    grid, demand_column = sheet.grid, sheet.demand_column()
    if demand_column is None:
        _check_no_other_numbers(sheet, column)
    cells = sheet.cells(column)
    kinds, first_seen = by_first_appearance(cells)
    texts = [grid.texts[code] for code in cells[first_seen].tolist()]
    separator = sheet.options.item_separator or _detect_separator(sheet, column, texts)
    numbers: dict[str, int] = defaultdict(itertools.count().__next__)
    lists = [[numbers[name] for name in split_names(_unbracketed(text), separator)] for text in texts]
    source = "each row is one order" if demand_column is None else f"demand is in {sheet.label(demand_column)!r}"
    sheet.notes.insert(
        0,
        f"Read {counted(len(sheet.rows), 'row')} whose components are listed in {sheet.label(column)!r}, "
        f"joined by {separator!r}; {source}.",
    )
    return Orders(
        names=list(numbers),
        order=np.repeat(np.arange(len(lists), dtype=np.int32), [len(items) for items in lists]),
        item=np.fromiter(itertools.chain.from_iterable(lists), np.int32),
        demand=np.bincount(kinds, sheet.demand(demand_column)).astype(np.float64),
        place=lambda order: grid.place(sheet.rows[first_seen[order]]),
    )


def _unbracketed(text: str) -> str:
    """A list as Python prints it."""
    if re.fullmatch(r"[\[({]'.*',?[\])}]", text):
        return text[1:-1].replace("'", '"')
    return text[1:-1] if re.fullmatch(r'\[".*"\]', text) else text


def _detect_separator(sheet: Sheet, column: int, texts: list[str]) -> str:
    unquoted = re.sub(r'"[^"\n]*"', "", "\n".join(map(_unbracketed, texts)))
    marks = [mark for mark in _MARKS if mark in unquoted]
    if len(marks) == 1:
        return marks[0]
    if not marks and not re.search(r"[ /&]", unquoted):
        return "+"
    seen = " and ".join(map(repr, marks)) or "none of + , ; |"
    raise InputError(
        f"{sheet.grid.source}: column {sheet.label(column)!r} holds {seen}, so it is not clear what joins "
        "the components. Give the mark with --item-separator."
    )


def _check_no_other_numbers(sheet: Sheet, column: int) -> None:
    for other in sheet.possible_demand([each for each in sheet.columns if each != column]):
        raise InputError(
            f"{sheet.grid.source}: column {sheet.label(other)!r} holds numbers. "
            "If it is the demand, give it to --demand-column; if not, to --ignore-columns."
        )
