"""A table with a row for each item of each order."""

import numpy as np

from ..errors import InputError, counted, listing
from ..model.bits import Flags
from .grid import BLANK, Codes
from .numbers import is_number
from .orders import Orders, by_first_appearance
from .sheet import Sheet
from .vocabulary import ITEM_NAMES, ORDER_NAMES, QUANTITY_NAMES


def read_order_lines(sheet: Sheet) -> Orders:
    options, grid = sheet.options, sheet.grid
    order_column = sheet.choose(options.order_column, ORDER_NAMES, "--order-column")
    item_column = sheet.choose(options.item_column, ITEM_NAMES, "--item-column")
    if order_column is None or item_column is None or order_column == item_column:
        raise InputError(
            f"{grid.source}: say which two columns hold the order and the item, with --order-column and "
            f"--item-column. It has: {listing(map(sheet.label, sheet.columns))}."
        )
    demand_column = sheet.choose(options.demand_column, {"demand"}, "--demand-column")
    sheet.columns = [column for column in sheet.columns if column not in (order_column, item_column, demand_column)]
    quantity_column = sheet.choose(options.quantity_column, QUANTITY_NAMES, "--quantity-column")

    sheet.drop(sheet.cells(item_column) == BLANK, "itemless line")
    order_cells, item_cells = sheet.cells(order_column), sheet.cells(item_column)
    for position in np.flatnonzero(order_cells == BLANK)[:1].tolist():
        raise InputError(f"{sheet.place(position, order_column)}: the order is missing. Fill it in on every line.")
    if quantity_column is None:
        _mention_negatives(sheet)
    else:
        sold = _sold(sheet, quantity_column, order_cells, item_cells)
        sheet.rows, order_cells, item_cells = sheet.rows[sold], order_cells[sold], item_cells[sold]
    order, first_lines = by_first_appearance(order_cells)
    item, first_items = by_first_appearance(item_cells)

    line_demand = sheet.demand(demand_column)
    demand = line_demand[first_lines]
    for position in np.flatnonzero(line_demand != demand[order])[:1].tolist():
        raise InputError(
            f"{sheet.place(position, demand_column or 0)}: the demand differs from that on the order's first line. "
            "It must be the whole order's; if it is the line's, give it to --quantity-column instead."
        )
    weight = "each counts once" if demand_column is None else f"demand is in {sheet.label(demand_column)!r}"
    sheet.notes.insert(
        0,
        f"Read {counted(len(order), 'order line')}, with the order in {sheet.label(order_column)!r} and the item in "
        f"{sheet.label(item_column)!r}. They make {counted(len(demand), 'order')}; {weight}.",
    )
    names = [grid.texts[code] for code in item_cells[first_items].tolist()]
    return Orders(names, order, item, demand, lambda number: grid.place(sheet.rows[first_lines[number]]))


def _sold(sheet: Sheet, column: int, order_cells: Codes, item_cells: Codes) -> Flags:
    """The lines whose item has a positive quantity in its order, once returns are set against it."""
    quantity = sheet.numbers(column, "quantity")
    sold = quantity > 0
    if sold.all():
        return sold
    affected = np.flatnonzero(np.isin(order_cells, order_cells[quantity < 0]))
    pairs = np.unique(order_cells[affected].astype(np.int64) << 32 | item_cells[affected], return_inverse=True)[1]
    sold[affected] &= np.bincount(pairs, quantity[affected])[pairs] > 1e-9
    sheet.notes.append(
        f"Left out {counted(int((~sold).sum()), 'line')} as cancellations or returns: {sheet.label(column)!r} is zero "
        "or negative, or nets to that within the order. A sale that another order number cancels still counts."
    )
    return sold


def _mention_negatives(sheet: Sheet) -> None:
    for column in sheet.columns:
        if sheet.grid.where(sheet.cells(column), lambda text: text[:1] == "-" and is_number(text)).any():
            sheet.notes.append(
                f"Column {sheet.label(column)!r} has negative numbers, and those lines count as sales. "
                "If they are cancellations, give the column to --quantity-column."
            )
