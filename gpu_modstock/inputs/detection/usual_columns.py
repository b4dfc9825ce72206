"""Which columns hold the order and the item, by the flags given or else by their headings."""

from ..decoding.grid import Codes
from ..decoding.headings import Role, is_a_description, is_of_a_line
from ..decoding.vocabulary import name_key
from ..layouts.column_profile import pair_count
from ..layouts.sheet import Sheet


def order_and_item(sheet: Sheet) -> tuple[int | None, int | None]:
    """Return the order's column, which is the first if a flag names several, and the item's. Either may be None."""
    options = sheet.options
    item = sheet.choose(options.item_column, [], "--item-column")
    usual_items = sheet.with_role(Role.COMPONENT) or sheet.with_role(Role.ITEM)
    if item is None and not usual_items:
        return None, None
    if options.order_column:
        order: int | None = sheet.find_all([options.order_column], "--order-column")[0]
    else:
        order = _the_one_of(sheet, [at for at in _order_columns(sheet) if at != item], "--order-column")
    if item is not None:
        return order, item
    names = [at for at in usual_items if at != order and sheet.column(at).kinds and not sheet.column(at).is_flags]
    if order is None:
        return None, next(iter(_surest_first(sheet, names)), None)
    if len(sheet.columns) > 2:
        names = [at for at in names if not _numbers_lines(sheet, at, sheet.column(order).filled_down)]
    return order, _the_one_of(sheet, names, "--item-column")


def _order_columns(sheet: Sheet) -> list[int]:
    """Return the columns of order numbers, or with none, those of the kits or products that stand for orders."""
    components = sheet.with_role(Role.COMPONENT)
    items = sheet.with_role(Role.ITEM)
    parents = sheet.with_role(Role.PARENT)
    if not components and any(name_key(sheet.names[at]).startswith("product") for at in items):
        # Beside a product, these say which kind of it was sold.
        parents = [at for at in parents if not name_key(sheet.names[at]).startswith(("variant", "model", "serial"))]
    # Shopify, Odoo and ERPNext call an order by its name or ID, and mark the columns of its lines.
    has_marked_lines = any(is_of_a_line(sheet.names[at]) for at in components)
    named = [
        at for key in ("name", "id") for at in sheet.columns if has_marked_lines and name_key(sheet.names[at]) == key
    ]
    return sheet.with_role(Role.ORDER) or parents or (items if components else []) or named[:1]


def _numbers_lines(sheet: Sheet, column: int, orders: Codes) -> bool:
    """Tell whether a column only numbers each order's lines, as SAP's 'Item' does."""
    found = sheet.column(column)
    if "item" not in name_key(sheet.names[column]) or not found.is_whole:
        return False
    is_like_positions = found.texts[0].lstrip("0") in ("1", "10") and pair_count(orders, found.cells) == len(orders)
    return found.restarts_with(orders) or (is_like_positions and len(sheet.with_role(Role.ITEM)) > 1)


def _surest_first(sheet: Sheet, columns: list[int]) -> list[int]:
    """Return those of the columns that have the fewest blanks, with numbers before names, and the most values first."""
    fewest_blanks = min((sheet.column(at).blanks for at in columns), default=0)
    filled = [at for at in columns if sheet.column(at).blanks == fewest_blanks]
    return sorted(filled, key=lambda at: (is_a_description(sheet.names[at]), -sheet.column(at).kinds))


def _the_one_of(sheet: Sheet, columns: list[int], flag: str) -> int | None:
    """Return the surest of several columns with one role. If another that is no mere name says otherwise, this asks."""
    surest = _surest_first(sheet, columns)

    def differs(column: int) -> bool:
        first, other = sheet.column(surest[0]), sheet.column(column)
        return not is_a_description(sheet.names[column]) and not first.kinds == other.kinds == pair_count(
            first.cells, other.cells
        ) - bool(first.blanks)

    return sheet.choose(None, surest[:1] + list(filter(differs, surest[1:])), flag)
