"""Notes on order lines that are read, and may have been meant otherwise."""

import numpy as np

from ...phrases import as_typed, counted, listing
from ..decoding.grid import Codes
from ..decoding.numbers import is_number
from ..decoding.vocabulary import ORDER_NAMES, name_key
from ..doubts import Doubt
from .column_profile import joint_codes, pair_count
from .sheet import Sheet

# Order numbers are taken to come back if this share of them have lines on more than one date.
_ON_SEVERAL_DATES = 0.2
# Shorter numbers are those of an order and of an item by chance.
_DIGITS_OF_A_PART_NUMBER = 5


def mention_other_columns(sheet: Sheet, key_columns: list[int], has_demand: bool) -> None:
    """One that could be the order's demand, or dates that show several orders under one number."""
    orders = joint_codes([sheet.column(column).filled_down for column in key_columns])
    order_count = len(np.unique(orders))
    possible_demand = [] if has_demand else sheet.possible_demand(sheet.columns)
    for column in possible_demand:
        found = sheet.column(column)
        if found.is_whole and found.other and found.kinds > 1 and pair_count(orders, found.cells) == order_count:
            sheet.notes.append(
                Doubt(
                    f"Column {sheet.label(column)!r} has one number for each order. If it is the order's demand, "
                    "give it to --demand-column."
                )
            )
    for column in sheet.columns:
        dates = sheet.column(column)
        if dates.is_dates and pair_count(orders, dates.filled_down) >= (1 + _ON_SEVERAL_DATES) * order_count:
            key = listing(map(sheet.reference, [column, *key_columns])).replace(", ", ",")
            sheet.notes.append(
                Doubt(
                    f"Order numbers come back on other dates in {sheet.label(column)!r}, and each is merged into one "
                    f"order. If those are different orders, give --order-column {as_typed(key)}."
                )
            )


def mention_negatives(sheet: Sheet) -> None:
    for column in sheet.columns:
        if sheet.grid.where(sheet.cells(column), lambda text: text[:1] == "-" and is_number(text)).any():
            sheet.notes.append(
                Doubt(
                    f"Column {sheet.label(column)!r} has negative numbers, and those lines count as sales. "
                    "If they are cancellations, give the column to --quantity-column."
                )
            )


def mention_sub_assemblies(sheet: Sheet, key_columns: list[int], keys: list[Codes], item_column: int) -> None:
    """A bill of materials with several levels lists an assembly as an item, and as a parent too."""
    if len(key_columns) > 1:
        return
    grid = sheet.grid
    both = np.intersect1d(grid.distinct(keys[0]), grid.distinct(sheet.cells(item_column)), assume_unique=True)
    are_orders = name_key(sheet.names[key_columns[0]]) in ORDER_NAMES
    names = [grid.texts[code] for code in both.tolist()]
    names = [
        name for name in names if not name.isdecimal() or (len(name) >= _DIGITS_OF_A_PART_NUMBER and not are_orders)
    ]
    if names:
        condition = as_typed(f"{sheet.reference(key_columns[0])}={names[0]}")
        sheet.notes.append(
            Doubt(
                f"Counted {counted(len(names), 'name')} both as an order and as an item: {listing(map(repr, names))}. "
                f"If that is a sub-assembly, and not sold by itself, leave it out with --skip-where {condition}."
            )
        )
