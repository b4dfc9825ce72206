"""Which layout a grid has. Where that is not plain, the user is asked."""

from ..errors import InputError, listing
from .baskets import looks_like_baskets, read_baskets
from .flag_table import profile, read_flag_table
from .grid import Grid
from .options import ReadOptions
from .order_lines import read_order_lines
from .orders import Orders
from .product_list import read_product_list
from .sheet import Sheet
from .vocabulary import DEMAND_NAMES, ITEM_NAMES, ORDER_NAMES, PRODUCT_NAMES


def read_orders(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    if not grid.filled.any():
        raise InputError(f"{grid.source} is empty. Give a file with at least one order.")
    open_question = options.layout == "auto" and not options.demand_column and not options.columns
    if options.layout == "baskets" or (open_question and looks_like_baskets(grid, options)):
        return read_baskets(grid, options, notes)
    sheet = Sheet(grid, options)
    sheet.check_shape()
    if options.layout == "lines" or (options.layout == "auto" and _has_order_lines(sheet)):
        orders = read_order_lines(sheet)
    elif (column := _product_column(sheet)) is not None:
        orders = read_product_list(sheet, column)
    else:
        orders = read_flag_table(sheet)
    notes[:0] = sheet.notes
    return orders


def _flag_columns(sheet: Sheet) -> list[int]:
    demand = sheet.known_as(DEMAND_NAMES)
    if sheet.options.demand_column:
        demand.append(sheet.find(sheet.options.demand_column, "--demand-column"))
    profiles = {column: profile(sheet, column) for column in sheet.columns if column not in demand}
    return [
        column for column, found in profiles.items() if sheet.names[column] and (found.is_flags or found.has_strays)
    ]


def _has_order_lines(sheet: Sheet) -> bool:
    orders, items = sheet.known_as(ORDER_NAMES), sheet.known_as(ITEM_NAMES)
    if not orders or not items or sheet.options.columns:
        return False
    if all(len(sheet.grid.distinct(sheet.cells(column))) == len(sheet.rows) for column in orders):
        return False
    flags = [column for column in _flag_columns(sheet) if column not in orders]
    if len(flags) > 1:
        raise InputError(
            f"{sheet.grid.source} could be order lines, or a table of the flags {listing(map(sheet.label, flags))}. "
            "Say which with --layout lines or --layout table."
        )
    return True


def _product_column(sheet: Sheet) -> int | None:
    options = sheet.options
    if options.product_column is not None:
        return sheet.find(options.product_column, "--product-column")
    if options.choices or options.columns:
        return None
    found = sheet.known_as(PRODUCT_NAMES) or sheet.known_as(ITEM_NAMES)
    if not found and len(sheet.columns) == 2 and (demand := sheet.demand_column()) is not None:
        found = [column for column in sheet.columns if column != demand]
    listing_columns = [
        column for column in found if sheet.grid.where(sheet.cells(column), lambda text: set(text) & set("+,;| ")).any()
    ]
    if not listing_columns:
        return None
    flags = [column for column in _flag_columns(sheet) if column not in sheet.known_as(ORDER_NAMES)]
    if len(flags) > 1:
        return None
    if flags or len(listing_columns) > 1:
        raise InputError(
            f"{sheet.grid.source}: the components could be in {listing(map(sheet.label, listing_columns + flags))}. "
            "Name a column that lists them with --product-column, or flag columns with --columns."
        )
    return listing_columns[0]
