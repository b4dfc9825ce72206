"""From options that leave no choice of layout, to that layout's reader."""

from dataclasses import replace

from ...options.reading import ReadOptions
from ..decoding.grid import Grid
from ..orders import Orders
from .baskets import read_baskets
from .chart import read_chart
from .flag_table import read_flag_table
from .item_columns import read_item_columns
from .marks import check_blanks
from .order_lines import read_order_lines
from .product_list import read_product_list
from .sheet import Sheet
from .sheet_shape import check_shape
from .unsold import check_for_unsold, skip_rows


def is_fully_named(options: ReadOptions) -> bool:
    names_columns = options.product_column or options.item_columns or options.choices or options.columns
    names_lines = options.order_column and options.item_column
    return bool(options.layout in ("baskets", "chart", "flags") or names_columns or names_lines)


def read_as_named(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    if options.layout == "baskets":
        return read_baskets(grid.respelled(options.none_value, ()), options, notes)
    return read_sheet(checked_sheet(grid, options), notes)


def checked_sheet(grid: Grid, options: ReadOptions) -> Sheet:
    sheet = Sheet(grid, options)
    check_shape(sheet)
    return sheet


def read_sheet(sheet: Sheet, notes: list[str]) -> Orders:
    options = sheet.options
    if options.order_column and options.item_column and not options.columns:
        key = sheet.find_all([options.order_column], "--order-column")
        orders = read_order_lines(sheet, key, sheet.find(options.item_column, "--item-column"))
    else:
        skip_rows(sheet)
        orders = _read_table(sheet)
    notes[:0] = sheet.notes
    return replace(orders, origin=replace(orders.origin, options=options, columns=tuple(sheet.names)))


def _read_table(sheet: Sheet) -> Orders:
    options = sheet.options
    if options.product_column is not None:
        column = sheet.find(options.product_column, "--product-column")
        check_for_unsold(sheet, [column])
        return read_product_list(sheet, column)
    if options.item_columns:
        check_for_unsold(sheet, sheet.find_all(options.item_columns, "--item-columns"))
        return read_item_columns(sheet)
    check_blanks(sheet)
    if options.layout == "chart":
        check_for_unsold(sheet, (), could_be_components=True)
        return read_chart(sheet)
    picked = sheet.find_all(options.columns, "--columns")
    check_for_unsold(sheet, picked, could_be_components=not picked)
    return read_flag_table(sheet)
