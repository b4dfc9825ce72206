"""The readings of a sheet whose items are spread over several columns, such as `Option 1` to `Option n`."""

import re
from collections import Counter, defaultdict

import numpy as np

from ...phrases import listing
from ..decoding.vocabulary import ITEM_HINTS, flag_value, is_missing_marker, mentions
from ..layouts.sheet import Sheet
from .evidence import Evidence, Reading, those_that_hold

# Columns are compared with each other, which would be slow for more.
_MOST_COLUMNS = 200
# Enough to tell how often a row has an item twice.
_ROWS_LOOKED_AT = 5000
# Two columns belong together if this share of the values of the one with fewer are in the other.
_SHARED = 0.3
# The share of the items that turn up in several columns, and the most rows that may have one twice.
_WANDERING = 0.2
_REPEATING = 0.1


def item_column_readings(sheet: Sheet) -> list[Reading]:
    values = {column: _items_in(sheet, column) for column in sheet.columns if sheet.column(column).other}
    if len(values) > _MOST_COLUMNS:
        return []
    by_stem = defaultdict(list)
    for column in sheet.columns:
        if (stem := _stem(sheet.names[column])) and (column in values or not sheet.column(column).kinds):
            by_stem[stem].append(column)
    numbered = [columns for columns in by_stem.values() if sum(bool(values.get(each)) for each in columns) > 1]
    in_numbered = {column for columns in numbered for column in columns}
    sharing = _sharing_values(
        {column: items for column, items in values.items() if items and column not in in_numbered}
    )
    return [_reading(sheet, columns, values, columns in numbered) for columns in numbered + sharing]


def _items_in(sheet: Sheet, index: int) -> set[str]:
    """None in a column of dates or of small numbers, which have values in common by chance."""
    column = sheet.column(index)
    if column.is_measure or column.is_small_numbers:
        return set()
    return {text for text in column.texts if flag_value(text) is None and not is_missing_marker(text)}


def _stem(name: str) -> str:
    """A name without its numbers, or nothing if it has none."""
    stem, count = re.subn(r"\d+", "#", name.casefold())
    return stem if count else ""


def _shares(items: set[str], others: set[str]) -> bool:
    return len(items & others) >= max(1, _SHARED * min(len(items), len(others)))


def _sharing_values(values: dict[int, set[str]]) -> list[list[int]]:
    groups: list[tuple[list[int], set[str]]] = []
    for column, items in values.items():
        for columns, known in groups:
            if _shares(items, known):
                columns.append(column)
                known |= items
                break
        else:
            groups.append(([column], set(items)))
    return [columns for columns, known in groups if len(columns) > 1 and len(known) > 2]


def _reading(sheet: Sheet, columns: list[int], values: dict[int, set[str]], are_numbered: bool) -> Reading:
    places = Counter(item for column in columns for item in values.get(column, ()))
    do_wander = sum(count > 1 for count in places.values()) >= _WANDERING * len(places)
    cells = np.sort(np.column_stack([sheet.column(column).cells[:_ROWS_LOOKED_AT] for column in columns]), axis=1)
    is_item = sheet.grid.where(cells.ravel(), places.__contains__).reshape(cells.shape)
    repeating_share = ((cells[:, 1:] == cells[:, :-1]) & is_item[:, 1:]).any(axis=1).mean()
    are_ragged = len(set(is_item.sum(axis=1).tolist())) > 1
    are_lists = do_wander and repeating_share <= _REPEATING and (are_numbered or are_ragged)
    evidence = {
        Evidence.ITEMS_WANDER: are_lists,
        Evidence.SHARED_VALUES: do_wander and not are_lists and repeating_share <= _REPEATING,
        Evidence.NUMBERED_COLUMNS: are_numbered,
        Evidence.HINTED_NAME: mentions(sheet.names[columns[0]], ITEM_HINTS),
    }
    what = f"items spread over {sheet.label(columns[0])!r} to {sheet.label(columns[-1])!r}"
    reading = Reading(what, {"item_columns": sheet.references(columns)}, those_that_hold(evidence))
    profiles = [sheet.column(column) for column in columns]
    if not are_numbered and all(each.values is not None and not each.blanks for each in profiles):
        reading.objection = "Columns of numbers may have values in common by chance."
    stems = {_stem(sheet.names[column]) for column in columns} - {""}
    others = [column for column in sheet.columns if column not in columns and sheet.column(column).kinds]
    alike = [at for at in others if _stem(sheet.names[at]) in stems or _shares(values.get(at, set()), set(places))]
    if alike:
        reading.doubt = (
            f"Left out {listing(repr(sheet.label(column)) for column in alike)}, which may hold items too. "
            "If so, name all such columns with --item-columns."
        )
    return reading
