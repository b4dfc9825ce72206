"""A table with a row for each item of each order."""

import re

import numpy as np

from ...errors import InputError
from ...model.bits import Flags, Integers, Reals
from ...phrases import as_typed, counted
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, first_where, pair_keys
from ..decoding.numbers import is_number
from ..decoding.vocabulary import QUANTITY_NAMES, flag_value, is_error_value, is_missing_marker, says_no
from ..doubts import Doubt
from ..orders import Orders, by_first_appearance, one_by_one
from .column_profile import filled_down, joint_codes
from .line_doubts import mention_negatives, mention_other_columns, mention_sub_assemblies
from .names import checked_names
from .sheet import Sheet
from .unsold import check_for_unsold, skip_rows

_ROUNDING_NOISE = 1e-9
_SCIENTIFIC = re.compile(r"\d[.,]?(\d*)E\+(\d{1,3})", re.IGNORECASE)


def read_order_lines(sheet: Sheet, key_columns: list[int], item_column: int) -> Orders:
    """An order is known by the values of all its `key_columns` together."""
    options = sheet.options
    if item_column in key_columns:
        raise InputError(
            f"{sheet.grid.source}: the order and the item need a column each. Change --order-column or --item-column."
        )
    for column in (*key_columns, item_column):
        _check_not_rounded(sheet, column)
    demand_column = sheet.choose(options.demand_column, {"demand"}, "--demand-column")
    value_column = sheet.choose(options.value_column, (), "--value-column")
    used = (*key_columns, item_column, demand_column, value_column)
    sheet.columns = [column for column in sheet.columns if column not in used]
    sheet.check_formulas([column for column in used if column is not None])
    check_for_unsold(sheet, sheet.find_all(filter(None, [options.quantity_column]), "--quantity-column"))

    keys = [sheet.cells(column) for column in key_columns]
    keys = [filled_down(cells) for cells in keys] if options.fill_down else keys
    if options.skip_where:
        stays = skip_rows(sheet, joint_codes(keys))
        keys = [cells[stays] for cells in keys]
    mention_other_columns(sheet, key_columns, has_demand=demand_column is not None)
    keys = _keys_of_items(sheet, key_columns, keys, _has_an_item(sheet, item_column, value_column))
    mention_sub_assemblies(sheet, key_columns, keys, item_column)
    order_cells = joint_codes(keys)
    names, item_cells = _item_cells(sheet, item_column, value_column)
    quantities = _quantities_sold(sheet, order_cells, item_cells)
    sold = quantities > 0
    sheet.keep(sold)
    order, first_lines = by_first_appearance(order_cells[sold])
    item, first_items = by_first_appearance(item_cells[sold])
    demand = _order_demand(sheet, demand_column, order, first_lines)

    weight = "each counts once" if demand_column is None else f"demand is in {sheet.label(demand_column)!r}"
    key = " and ".join(repr(sheet.label(column)) for column in key_columns)
    value = "" if value_column is None else f", with its value in {sheet.label(value_column)!r}"
    sheet.notes.insert(
        0,
        f"Read {counted(len(order), 'order line')}, with the order in {key} and the item in "
        f"{sheet.label(item_column)!r}{value}. They make {counted(len(demand), 'order')}; {weight}.",
    )
    item_names = [names[code] for code in item_cells[sold][first_items].tolist()]

    def order_numbers() -> list[str]:
        parts = [map(sheet.grid.texts.__getitem__, cells[sold][first_lines].tolist()) for cells in keys]
        return list(map(" / ".join, zip(*parts, strict=True)))

    orders = Orders(
        item_names,
        order,
        item,
        demand,
        place=lambda number: sheet.grid.place(sheet.rows[first_lines[number]]),
        origin=one_by_one(order_numbers, len(demand)),
        in_quantity=order[quantities[sold] > 1].astype(np.int64),
    )
    return checked_names(orders, options, sheet.notes)


def _check_not_rounded(sheet: Sheet, column: int) -> None:
    """A spreadsheet saves a long number in scientific notation, without its last digits."""
    for text in sheet.column(column).texts:
        if (found := _SCIENTIFIC.fullmatch(text)) and 0 < len(found[1]) < int(found[2]):
            position = int(np.argmax(sheet.grid.where(sheet.cells(column), text.__eq__)))
            raise InputError(
                f"{sheet.place(position, column)}: {text!r} was rounded to scientific notation, so different numbers "
                "may have merged. Export the file again, with this column as text."
            )


def _has_an_item(sheet: Sheet, item_column: int, value_column: int | None) -> Flags:
    """A word such as NA is no item where each of its lines has that word in another column too."""
    cells = sheet.cells(item_column)
    has_item = cells != BLANK
    is_marker = sheet.grid.where(cells, is_missing_marker)
    if is_marker.any() and not sheet.options.none_value:
        rows = sheet.rows[is_marker]
        if any(np.array_equal(sheet.grid.column(other, rows), cells[is_marker]) for other in sheet.columns):
            has_item &= ~is_marker
    return has_item if value_column is None else has_item & (sheet.cells(value_column) != BLANK)


def _keys_of_items(sheet: Sheet, key_columns: list[int], keys: list[Codes], has_item: Flags) -> list[Codes]:
    """Of the lines that have an item. The others go only now, since an order's first line may be one."""
    keys = [cells[has_item] for cells in keys]
    sheet.drop(~has_item, "itemless line")
    for column, cells in zip(key_columns, keys, strict=True):
        if (position := first_where(cells == BLANK)) is not None:
            raise Ambiguity(
                f"{sheet.place(position, column)}: the order is missing. Fill it in on every line, or if it stands "
                "on each order's first line only, give --fill-down.",
                [] if sheet.options.fill_down else [{"fill_down": True}],
            )
        sheet.check_no_error_value(column)
    return keys


def _item_cells(sheet: Sheet, item_column: int, value_column: int | None) -> tuple[list[str], Codes]:
    """Names, and each line's place among them."""
    texts = sheet.grid.texts
    items = sheet.cells(item_column)
    if value_column is None:
        return texts, items
    sheet.check_no_error_value(value_column)
    values = sheet.cells(value_column)
    codes, first = by_first_appearance(joint_codes([items, values]))
    pairs = zip(items[first].tolist(), values[first].tolist(), strict=True)
    return [f"{texts[item]}={texts[value]}" for item, value in pairs], codes


def _quantities_sold(sheet: Sheet, order_cells: Codes, item_cells: Codes) -> Reals:
    """Of each line. It is zero unless the item has a positive quantity in its order, net of returns."""
    column = _quantity_column(sheet)
    if column is None:
        mention_negatives(sheet)
        return np.ones(len(order_cells))
    found = sheet.whole_column(column)
    if found.is_flags and says_no(sheet.names[column]):
        raise InputError(
            f"{sheet.grid.source}: a yes in {sheet.label(column)!r} means no. In place of --quantity-column, "
            f"give --skip-where {as_typed(sheet.reference(column) + '=yes')}."
        )
    if found.is_flags and found.values is None:
        sheet.notes.append(f"Only lines that say yes in {sheet.label(column)!r} count.")
        return sheet.grid.where(found.cells, flag_value).astype(np.float64)
    quantity = _quantities(sheet, column)
    sold = quantity > 0
    if sold.all():
        return quantity
    affected = np.flatnonzero(np.isin(order_cells, order_cells[quantity < 0]))
    _, pairs = np.unique(pair_keys(order_cells[affected], item_cells[affected]), return_inverse=True)
    sold[affected] &= np.bincount(pairs, quantity[affected])[pairs] > _ROUNDING_NOISE
    sheet.notes.append(
        f"Left out {counted(int((~sold).sum()), 'line')} as cancellations or returns: {sheet.label(column)!r} is zero "
        "or negative, or nets to that within the order. A sale that another order number cancels still counts."
    )
    return quantity * sold


def _quantity_column(sheet: Sheet) -> int | None:
    """A column that has only the name of one, such as units of measure, is passed over."""
    if sheet.options.quantity_column is None:
        wordy = [at for at in sheet.known_as(QUANTITY_NAMES) if not re.search(r"\d", "".join(sheet.column(at).texts))]
        sheet.columns = [column for column in sheet.columns if column not in wordy]
    return sheet.choose(sheet.options.quantity_column, QUANTITY_NAMES, "--quantity-column")


def _quantities(sheet: Sheet, column: int) -> Reals:
    cells = sheet.cells(column)
    is_text = sheet.grid.where(cells, lambda text: text and not is_number(text) and not is_error_value(text))
    if sheet.options.quantity_column is None and (position := first_where(is_text)) is not None:
        raise Ambiguity(
            f"{sheet.place(position, column)}: {sheet.grid.texts[cells[position]]!r} is not a number. Correct it. "
            "Or if every line is a sale, as with fractions or units, give the column to --ignore-columns.",
            [{"ignore_columns": sheet.references([column])}],
        )
    if blanks := np.flatnonzero(cells == BLANK).tolist():
        first = sheet.place(blanks[0], column)
        sheet.notes.append(Doubt(f"Counted {counted(len(blanks), 'line')} with no quantity as sold, from {first}."))
    return sheet.numbers(column, "quantity", blank=1)


def _order_demand(sheet: Sheet, column: int | None, order: Codes, first_lines: Integers) -> Reals:
    line_demand = sheet.demand(column, blank=np.nan if sheet.options.fill_down else None)
    demand = line_demand[first_lines]
    is_missing_or_different = np.isnan(demand[order]) | (np.abs(line_demand - demand[order]) > 0)
    if (position := first_where(is_missing_or_different)) is not None:
        raise InputError(
            f"{sheet.place(position, column or 0)}: the demand differs from that on the order's first line. "
            "It must be the whole order's; if it is the line's, give it to --quantity-column instead."
        )
    return demand
