"""A table with a row for each item of each order."""

import numpy as np

from ...errors import InputError
from ...model.bits import Flags
from ...phrases import counted
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, first_where, pair_keys
from ..decoding.numbers import is_number
from ..decoding.vocabulary import QUANTITY_NAMES
from ..orders import Orders, by_first_appearance
from .column_profile import filled_down, pair_count
from .names import checked_names
from .sheet import Sheet

_ROUNDING_NOISE = 1e-9


def read_order_lines(sheet: Sheet, order_column: int, item_column: int) -> Orders:
    options = sheet.options
    grid = sheet.grid
    if order_column == item_column:
        raise InputError(
            f"{grid.source}: the order and the item need a column each. Change --order-column or --item-column."
        )
    demand_column = sheet.choose(options.demand_column, {"demand"}, "--demand-column")
    sheet.columns = [column for column in sheet.columns if column not in (order_column, item_column, demand_column)]
    if demand_column is None:
        _mention_demand(sheet, order_column)
    quantity_column = sheet.choose(options.quantity_column, QUANTITY_NAMES, "--quantity-column")

    order_cells = sheet.cells(order_column)
    item_cells = sheet.cells(item_column)
    if options.fill_down:  # before lines with no item go, since an order's first line may be one
        order_cells = filled_down(order_cells)
    has_item = item_cells != BLANK
    sheet.drop(~has_item, "itemless line")
    order_cells = order_cells[has_item]
    item_cells = item_cells[has_item]
    if (position := first_where(order_cells == BLANK)) is not None:
        raise Ambiguity(
            f"{sheet.place(position, order_column)}: the order is missing. Fill it in on every line, or if it stands "
            "on each order's first line only, give --fill-down.",
            [] if options.fill_down else [{"fill_down": True}],
        )
    sheet.check_no_error_value(order_column)
    if quantity_column is None:
        _mention_negatives(sheet)
    else:
        sold = _sold(sheet, quantity_column, order_cells, item_cells)
        sheet.rows = sheet.rows[sold]
        order_cells = order_cells[sold]
        item_cells = item_cells[sold]
    order, first_lines = by_first_appearance(order_cells)
    item, first_items = by_first_appearance(item_cells)

    line_demand = sheet.demand(demand_column, blank=np.nan if options.fill_down else None)
    demand = line_demand[first_lines]
    is_missing_or_different = np.isnan(demand[order]) | (np.abs(line_demand - demand[order]) > 0)
    if (position := first_where(is_missing_or_different)) is not None:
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
    orders = Orders(names, order, item, demand, lambda number: grid.place(sheet.rows[first_lines[number]]))
    return checked_names(orders, options, sheet.notes)


def _sold(sheet: Sheet, column: int, order_cells: Codes, item_cells: Codes) -> Flags:
    """The lines whose item has a positive quantity in its order, once returns are set against it."""
    quantity = sheet.numbers(column, "quantity", blank=1)
    if blanks := np.flatnonzero(sheet.cells(column) == BLANK).tolist():
        sheet.notes.append(
            f"Counted {counted(len(blanks), 'line')} with no quantity as sold, from {sheet.place(blanks[0], column)}."
        )
    sold = quantity > 0
    if sold.all():
        return sold
    affected = np.flatnonzero(np.isin(order_cells, order_cells[quantity < 0]))
    _, pairs = np.unique(pair_keys(order_cells[affected], item_cells[affected]), return_inverse=True)
    sold[affected] &= np.bincount(pairs, quantity[affected])[pairs] > _ROUNDING_NOISE
    sheet.notes.append(
        f"Left out {counted(int((~sold).sum()), 'line')} as cancellations or returns: {sheet.label(column)!r} is zero "
        "or negative, or nets to that within the order. A sale that another order number cancels still counts."
    )
    return sold


def _mention_demand(sheet: Sheet, order_column: int) -> None:
    orders = sheet.column(order_column)
    for column in sheet.possible_demand(sheet.columns):
        found = sheet.column(column)
        if (
            found.is_whole
            and found.other
            and found.kinds > 1
            and pair_count(orders.filled_down, found.cells) == orders.kinds
        ):
            sheet.notes.append(
                f"Column {sheet.label(column)!r} has one number for each order. If it is the order's demand, "
                "give it to --demand-column."
            )


def _mention_negatives(sheet: Sheet) -> None:
    for column in sheet.columns:
        if sheet.grid.where(sheet.cells(column), lambda text: text[:1] == "-" and is_number(text)).any():
            sheet.notes.append(
                f"Column {sheet.label(column)!r} has negative numbers, and those lines count as sales. "
                "If they are cancellations, give the column to --quantity-column."
            )
