"""A table whose orders have their items spread over several columns."""

import re

import numpy as np

from ...model.bits import Flags, Reals
from ...phrases import counted, listing
from ..decoding.grid import BLANK
from ..decoding.headings import mentions_a_quantity
from ..orders import Orders, by_first_appearance, one_by_one
from .names import checked_names
from .row_demand import check_for_demand, demand_source
from .sheet import Sheet

_NAMES_SHOWN = 3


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
    """A column that only counts each row's items is no demand, whatever its name."""
    for index in list(sheet.columns):
        values = sheet.column(index).values
        if values is not None and np.array_equal(values, item_counts[: len(values)]):
            sheet.columns.remove(index)
            sheet.notes.append(f"Left out {sheet.label(index)!r}, which only counts each row's items.")
