"""From options that leave no choice of layout, to that layout's reader."""

from dataclasses import replace

from ...options.reading import ReadOptions
from ..decoding.headings import mentions_shares
from ..orders import Orders
from .chart import read_chart
from .flag_table import read_flag_table
from .item_columns import read_item_columns
from .marks import check_blanks
from .order_lines import read_order_lines
from .product_list import read_product_list
from .sheet import Sheet
from .unsold import skip_rows


def is_fully_named(options: ReadOptions) -> bool:
    names_columns = options.product_column or options.item_columns or options.choices or options.columns
    return bool(options.layout in ("baskets", "chart", "flags") or names_columns or _names_lines(options))


def _names_lines(options: ReadOptions) -> bool:
    return bool((options.order_column or options.level_column) and options.item_column and not options.columns)


def read_sheet(sheet: Sheet, notes: list[str]) -> Orders:
    options = sheet.options
    orders = read_order_lines(sheet) if _names_lines(options) else _read_whole_orders(sheet)
    notes[:0] = sheet.notes
    return replace(orders, origin=replace(orders.origin, options=options, columns=tuple(sheet.names)))


def _read_whole_orders(sheet: Sheet) -> Orders:
    """Read a table in which each row, or in a chart each column, is an order."""
    options = sheet.options
    listed = sheet.find_all(options.item_columns, "--item-columns") + sheet.find_all(options.columns, "--columns")
    product_column = sheet.choose(options.product_column, [], "--product-column")
    sheet.drop(sheet.totals_rows(), "totals row")
    skip_rows(sheet, [*listed, product_column])
    if product_column is not None:
        orders = read_product_list(sheet, product_column)
    elif options.item_columns:
        orders = read_item_columns(sheet)
    else:
        check_blanks(sheet)
        if options.layout == "chart":
            return read_chart(sheet)
        orders = read_flag_table(sheet)
    demand = sheet.demand_column()
    is_in_shares = demand is not None and mentions_shares(sheet.names[demand])
    return replace(orders, origin=replace(orders.origin, is_in_shares=is_in_shares))
