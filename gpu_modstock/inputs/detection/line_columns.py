"""Which two columns could be the order and the item of order lines."""

from dataclasses import dataclass

import numpy as np

from ..ambiguity import Overrides
from ..decoding.grid import Codes
from ..decoding.vocabulary import ITEM_NAMES, ORDER_NAMES, mentions, mentions_demand
from ..layouts.column_profile import ColumnProfile, pair_count
from ..layouts.sheet import Sheet

_MOST_ORDER_COLUMNS = 6
_MOST_ITEM_COLUMNS = 24
# In fewer lines than this, any column of numbers may look like items by chance.
_ENOUGH_FOR_NUMBERS = 8


@dataclass(frozen=True)
class Pairing:
    order: int
    item: int
    merit: float
    is_named: bool
    """Both columns have usual names, and nothing in them speaks against it."""
    is_likely: bool
    """It looks like an order book on its content alone."""

    def ways(self, sheet: Sheet) -> list[Overrides]:
        """Also with each column that could be the order's demand: whole numbers, the same on all its lines."""
        plain = {"order_column": sheet.reference(self.order), "item_column": sheet.reference(self.item)}
        orders = sheet.column(self.order)
        demands = [
            column
            for column in sheet.possible_demand(set(sheet.columns) - {self.order, self.item})
            if (found := sheet.column(column)).is_whole and not found.is_constant and not found.is_flags
            if pair_count(orders.filled_down, found.cells) == orders.kinds and sheet.options.demand_column is None
        ]
        return [plain, *(plain | {"demand_column": sheet.reference(column)} for column in demands[:2])]


def pairings(sheet: Sheet) -> list[Pairing]:
    """The best first. Columns that match one to one, such as a code and its description, give one."""
    options = sheet.options
    demand = [sheet.find(options.demand_column, "--demand-column")] if options.demand_column else []
    usable = [column for column in sheet.columns if column not in demand and sheet.column(column).kinds]
    named_orders = sheet.known_as(ORDER_NAMES)
    named_items = sheet.known_as(ITEM_NAMES)
    orders = [column for column in usable if _could_be_order(sheet.column(column), column in named_orders)]
    items = [column for column in usable if column in named_items or sheet.column(column).other]
    orders.sort(key=lambda column: -_order_merit(sheet, column, column in named_orders))
    items.sort(key=lambda column: -_item_merit(sheet, column, column in named_items))
    if options.order_column is not None:
        orders = named_orders = [sheet.find(options.order_column, "--order-column")]
    if options.item_column is not None:
        items = named_items = [sheet.find(options.item_column, "--item-column")]
    found = []
    for order in _without_duplicates(sheet, orders)[:_MOST_ORDER_COLUMNS]:
        order_codes = sheet.column(order).filled_down
        for item in _without_duplicates(sheet, [each for each in items[:_MOST_ITEM_COLUMNS] if each != order]):
            column = sheet.column(item)
            is_named = order in named_orders and item in named_items
            present = len(order_codes) - column.blanks
            pairs = pair_count(order_codes[column.cells != 0], column.cells[column.cells != 0])
            # An item is seldom twice in one order, and an order has more than one.
            fits = pairs >= 0.6 * present and pairs > sheet.column(order).kinds and 2 * present > len(order_codes)
            if options.item_column is None and len(set(items) - {order}) > 1 and column.counts_lines(order_codes):
                continue
            if fits or is_named:
                merit = _order_merit(sheet, order, order in named_orders) + _item_merit(
                    sheet, item, item in named_items
                )
                likely = (
                    fits and pairs >= 0.8 * present and _is_order_book(sheet.column(order), column, order_codes, pairs)
                )
                found.append(Pairing(order, item, merit + 4 * pairs / max(present, 1), is_named, likely))
    if any(each.is_likely for each in found):  # a named column of categories must not hide the one of items
        found = [_demoted(sheet, each) for each in found]
    return sorted(found, key=lambda pairing: -pairing.merit)


def line_counters(sheet: Sheet) -> list[int]:
    """The columns with an item's name that only number an order's lines."""
    order_codes = [sheet.column(order).filled_down for order in sheet.known_as(ORDER_NAMES)]
    return [item for item in sheet.known_as(ITEM_NAMES) if any(map(sheet.column(item).counts_lines, order_codes))]


def _demoted(sheet: Sheet, pairing: Pairing) -> Pairing:
    order_codes = sheet.column(pairing.order).filled_down
    items = sheet.column(pairing.item)
    too_coarse = pair_count(order_codes, items.cells) < 0.6 * len(order_codes) and sheet.options.item_column is None
    return Pairing(pairing.order, pairing.item, pairing.merit, pairing.is_named and not too_coarse, pairing.is_likely)


def _could_be_order(column: ColumnProfile, is_named: bool) -> bool:
    repeats = not column.is_unique and (is_named or (column.kinds > 1 and column.other > 0))
    return repeats and (is_named or not column.blanks or bool(column.cells[0]))


def _order_merit(sheet: Sheet, index: int, is_named: bool) -> float:
    column = sheet.column(index)
    hints = 3 * is_named + mentions(sheet.names[index], ORDER_NAMES) - 2 * mentions_demand(sheet.names[index])
    return (
        hints + 3 * column.is_grouped - 2 * column.is_measure - column.is_coded + 2 * column.kinds / len(column.cells)
    )


def _item_merit(sheet: Sheet, index: int, is_named: bool) -> float:
    column = sheet.column(index)
    hints = 3 * is_named + mentions(sheet.names[index], ITEM_NAMES) - 2 * mentions_demand(sheet.names[index])
    is_number = (column.values is not None) + column.is_coded
    return hints - 3 * column.is_measure - is_number - 2 * column.is_unique - column.blanks / len(column.cells)


def _is_order_book(orders: ColumnProfile, items: ColumnProfile, order_codes: Codes, pairs: int) -> bool:
    """Orders stand together and share items, and do not all have the same."""
    shares_items = items.kinds < pairs and not items.is_measure and not items.is_coded
    shares_items = shares_items and (items.values is None or pairs >= _ENOUGH_FOR_NUMBERS)
    return orders.is_grouped and shares_items and pairs < len(np.unique(order_codes)) * items.kinds


def _without_duplicates(sheet: Sheet, columns: list[int]) -> list[int]:
    kept: list[int] = []
    for column in columns:
        one = sheet.column(column)
        others = (sheet.column(other) for other in kept)
        if not any(other.kinds == one.kinds == pair_count(one.filled_down, other.filled_down) for other in others):
            kept.append(column)
    return kept
