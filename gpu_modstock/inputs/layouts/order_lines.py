"""A table with a row for each item of each order. `order_keys` finds each line's order."""

import re
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.text import as_typed, counted
from ...model.bits import Flags, Integers, Reals
from ...model.quantities import DECIMALS
from ..ambiguity import Ambiguity, Overrides
from ..grid import BLANK, Codes, first_where, is_number, pair_keys
from ..orders import Orders, by_first_appearance, one_by_one
from ..vocabulary import (
    ANSWER_NAMES,
    MEASURE_NAMES,
    UNIT_NAMES,
    Role,
    flag_value,
    is_calendar_name,
    is_error_value,
    is_identifier,
    is_missing_marker,
    is_of_a_line,
    is_total,
    mentions,
    mentions_a_quantity,
    mentions_shares,
    name_key,
    role_of,
    says_no,
)
from .checks import checked_names, skip_rows
from .columns import joint_codes, pair_count
from .order_keys import check_keys, check_not_rounded, keys_by_columns, keys_by_level, of_sub_assemblies, with_one_case
from .sheet import Sheet


def read_order_lines(sheet: Sheet) -> Orders:
    """Read the lines under options that name the item's column, and the order's columns or the level's."""
    options = sheet.options
    item_column = sheet.find(options.item_column or "", "--item-column")
    key_columns = sheet.find_all(filter(None, [options.order_column]), "--order-column")
    level_column = sheet.choose(options.level_column, [], "--level-column")
    if item_column in key_columns:
        raise InputError(
            f"{sheet.grid.source}: the order and the item need a column each. Change --order-column or --item-column."
        )
    sheet.columns = [column for column in sheet.columns if column not in (*key_columns, item_column, level_column)]
    usual = [at for at in sheet.with_role(Role.DEMAND) if name_key(sheet.names[at]) == "demand"]
    demand_column = sheet.choose(options.demand_column, usual, "--demand-column")
    value_column = sheet.choose(options.value_column, [], "--value-column")
    sheet.columns = [column for column in sheet.columns if column not in (demand_column, value_column)]
    quantity_column = _quantity_column(sheet)
    sheet.columns = [column for column in sheet.columns if column != quantity_column]
    used = [at for at in (*key_columns, item_column, demand_column, value_column, quantity_column) if at is not None]
    sheet.check_formulas(used)
    keys = _keys_of_sales(sheet, key_columns, level_column, item_column, value_column)
    order_cells = joint_codes(keys)
    names, item_cells = _item_cells(sheet, item_column, value_column)
    if quantity_column is None:
        _check_other_columns(sheet, order_cells, item_cells, has_demand=demand_column is not None)
    quantities = None if quantity_column is None else _quantities_sold(sheet, quantity_column, order_cells, item_cells)
    sold = np.ones(len(order_cells), np.bool_) if quantities is None else quantities > 0
    sheet.keep(sold)
    order, first_lines = by_first_appearance(order_cells[sold])
    item, first_items = by_first_appearance(item_cells[sold])
    demand = _order_demand(sheet, demand_column, order, first_lines)
    roles = {
        "level": level_column,
        "item": item_column,
        "value": value_column,
        "quantity": quantity_column,
        "demand": demand_column,
    }
    where = [f"the order in {' and '.join(repr(sheet.label(at)) for at in key_columns)}"] if key_columns else []
    where += [f"the {role} in {sheet.label(column)!r}" for role, column in roles.items() if column is not None]
    sheet.notes.insert(
        0, f"Read {counted(len(order), 'order line')} of {counted(len(demand), 'order')}, with {', '.join(where)}."
    )

    def order_numbers() -> list[str]:
        parts = [map(sheet.grid.texts.__getitem__, cells[sold][first_lines].tolist()) for cells in keys]
        return list(map(" / ".join, zip(*parts, strict=True)))

    is_in_shares = demand_column is not None and mentions_shares(sheet.names[demand_column])
    orders = Orders(
        [names[code] for code in item_cells[sold][first_items].tolist()],
        order,
        item,
        demand,
        place=lambda number: sheet.grid.place(sheet.rows[first_lines[number]]),
        origin=replace(one_by_one(order_numbers, len(demand)), is_in_shares=is_in_shares),
        quantity=None if quantities is None else quantities[sold],
    )
    return checked_names(orders, options, sheet.notes)


def _keys_of_sales(
    sheet: Sheet, key_columns: list[int], level_column: int | None, item_column: int, value_column: int | None
) -> list[Codes]:
    """Leave out the rows that are no sale of an item, and return each other line's order, a cell for each column."""
    for column in (*key_columns, item_column):
        check_not_rounded(sheet, column)
    is_a_total = sheet.totals_rows()
    for position in np.flatnonzero(is_a_total).tolist():  # a line of the brand Total has an order and an item
        row = [*sheet.grid.row(sheet.rows[position]), *[""] * len(sheet.names)]
        is_a_total[position] = any(not row[at] or is_total(row[at]) for at in (*key_columns, item_column))
    sheet.drop(is_a_total, "totals row")
    if level_column is not None:
        keys = [keys_by_level(sheet, level_column, item_column)]
    else:
        keys = keys_by_columns(sheet, key_columns, item_column)
    stays = skip_rows(sheet, (), joint_codes(keys))
    # Lines with no item go only now, since an order's first line may be one, and may hold its status.
    has_item = _has_an_item(sheet, item_column, value_column)
    sheet.drop(~has_item, "itemless line")
    keys = [cells[stays][has_item] for cells in keys]
    if level_column is not None or not has_item.any():
        return keys
    keys = [with_one_case(sheet, column, cells) for column, cells in zip(key_columns, keys, strict=True)]
    check_keys(sheet, key_columns, keys)
    is_inside = of_sub_assemblies(sheet, key_columns[0], keys[0], item_column)
    sheet.drop(is_inside, "sub-assembly line")
    return [cells[~is_inside] for cells in keys]


def _has_an_item(sheet: Sheet, item_column: int, value_column: int | None) -> Flags:
    """Mark the lines with an item.

    A word such as NA is none if each of its lines has that word in another column too.
    """
    cells = sheet.cells(item_column)
    has_item = cells != BLANK
    is_marker = sheet.grid.where(cells, is_missing_marker)
    if is_marker.any() and not sheet.options.none_value:
        rows = sheet.rows[is_marker]
        others = set(range(len(sheet.names))) - {item_column}
        if any(np.array_equal(sheet.grid.column(other, rows), cells[is_marker]) for other in others):
            has_item &= ~is_marker
    return has_item if value_column is None else has_item & (sheet.cells(value_column) != BLANK)


def _item_cells(sheet: Sheet, item_column: int, value_column: int | None) -> tuple[list[str], Codes]:
    """Return some names, and each line's place among them."""
    texts = sheet.grid.texts
    items = sheet.cells(item_column)
    if value_column is None:
        return texts, items
    sheet.check_no_error_value(value_column)
    values = sheet.cells(value_column)
    codes, first = by_first_appearance(joint_codes([items, values]))
    pairs = zip(items[first].tolist(), values[first].tolist(), strict=True)
    return [f"{texts[item]}={texts[value]}" for item, value in pairs], codes


def _quantity_column(sheet: Sheet) -> int | None:
    """Return the column that a flag names, or whose heading says that it holds quantities, or says yes for a sale."""
    has_digits = [at for at in sheet.columns if re.search(r"\d", "".join(sheet.column(at).texts))]
    mentioning = [
        at for at in has_digits if mentions_a_quantity(sheet.names[at]) or role_of(sheet.names[at]) is Role.QUANTITY
    ]
    # A parent's own quantity may stand beside those of its lines.
    usual = [at for at in mentioning if is_of_a_line(sheet.names[at])] or mentioning
    usual = [at for at in usual if role_of(sheet.names[at]) is Role.QUANTITY] or usual
    if any(name_key(sheet.names[at]) in UNIT_NAMES for at in sheet.columns):  # an amount of money has no unit beside it
        usual = usual or [at for at in has_digits if name_key(sheet.names[at]) == "amount"]
    answers = [at for at in sheet.columns if name_key(sheet.names[at]) in ANSWER_NAMES and sheet.column(at).is_flags]
    if usual and answers and sheet.options.quantity_column is None:
        unchosen = (f"{sheet.reference(at)}=no" for at in answers)
        sheet.options = replace(sheet.options, skip_where=(*sheet.options.skip_where, *unchosen))
    return sheet.choose(sheet.options.quantity_column, usual or answers, "--quantity-column")


def _check_other_columns(sheet: Sheet, orders: Codes, items: Codes, has_demand: bool) -> None:
    """Ask about a column that may hold quantities, demand or choices, when the lines name no quantity."""
    order_count = len(sheet.grid.distinct(orders)) if len(orders) else 0
    lists_every_item = 1 < order_count == len(orders) / len(sheet.grid.distinct(items)) < len(orders)
    asked = [at for at in sheet.columns if _may_be_a_quantity(sheet, at, orders)]
    if lists_every_item:
        varying = [at for at in sheet.columns if pair_count(items, sheet.cells(at)) > len(orders) / order_count]
        varying = [at for at in varying if pair_count(orders, sheet.cells(at)) > order_count]
        asked += [at for at in varying if sheet.column(at).is_flags or sheet.column(at).values is None]
    if not asked:
        return
    ways: list[Overrides] = []
    for column in asked:
        found = sheet.column(column)
        option = "value_column" if found.values is None and not found.is_flags else "quantity_column"
        ways.append({option: sheet.reference(column)})
        if not has_demand and found.values is not None and pair_count(orders, sheet.cells(column)) == order_count:
            ways.append({"demand_column": sheet.reference(column)})
    raise Ambiguity(
        f"{sheet.grid.source}: column {sheet.label(asked[0])!r} may say how many of an item were ordered, or whether "
        "any were. If so, give it to --quantity-column. An order's demand goes to --demand-column, an option's value "
        "to --value-column, and anything else to --ignore-columns.",
        [ways[0], {"ignore_columns": sheet.references(dict.fromkeys(asked))}, *ways[1:]],
    )


def _may_be_a_quantity(sheet: Sheet, column: int, orders: Codes) -> bool:
    name = sheet.names[column]
    found = sheet.column(column)
    names_things = role_of(name) in (Role.ORDER, Role.PARENT, Role.COMPONENT, Role.ITEM, Role.LEVEL)
    if found.values is None or found.is_flags or names_things or is_identifier(name) or is_calendar_name(name):
        return False
    # A credit note may show only in its negative price.
    if sheet.grid.where(sheet.cells(column), lambda text: text[:1] in "-(" and is_number(text)).any():
        return not mentions(name, MEASURE_NAMES) or "price" in name.casefold() or "total" in name.casefold()
    numbers_lines = found.restarts_with(orders[: len(found.cells)]) or (found.is_unique and found.counts_lines())
    if mentions(name, MEASURE_NAMES) or numbers_lines:
        return False
    return (
        not sheet.options.presence_only
        or found.values.min() == 0
        or pair_count(orders, sheet.cells(column)) == len(np.unique(orders))
    )


def _quantities_sold(sheet: Sheet, column: int, orders: Codes, items: Codes) -> Reals:
    """Return each line's quantity. Returns are taken off their order's lines of the item, and are zero themselves."""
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
    if zeros := int((quantity == 0).sum()):
        sheet.notes.append(f"Left out {counted(zeros, 'line')} with a quantity of zero.")
    if (quantity >= 0).all():
        return quantity
    affected = np.flatnonzero(np.isin(orders, orders[quantity < 0]))
    _, first, pairs = np.unique(pair_keys(orders[affected], items[affected]), return_index=True, return_inverse=True)
    net = np.bincount(pairs, quantity[affected]).round(DECIMALS)
    unmatched = affected[(net[pairs] < 0) & (quantity[affected] < 0)]
    if len(unmatched) and not sheet.options.skip_returns:
        raise Ambiguity(
            f"{sheet.place(int(unmatched[0]), column)}: this is one of {counted(len(unmatched), 'negative line')} that "
            "no sale in its own order matches, such as a return or a credit note. Give --skip-returns to leave them "
            "out and count every sale. Or remove them, with the sales that they cancel.",
            [{"skip_returns": True}],
        )
    sheet.notes.append(f"Left out {counted(int((quantity < 0).sum()), 'line')} as cancellations or returns.")
    quantity[affected] = 0
    quantity[affected[first]] = np.maximum(net, 0)
    return quantity


def _quantities(sheet: Sheet, column: int) -> Reals:
    cells = sheet.cells(column)
    is_text = sheet.grid.where(cells, lambda text: text and not is_number(text) and not is_error_value(text))
    if (position := first_where(is_text)) is not None:
        raise Ambiguity(
            f"{sheet.place(position, column)}: {sheet.grid.texts[cells[position]]!r} is not a number. Correct it. "
            "Or if every line counts once, give the column to --ignore-columns.",
            [] if sheet.options.quantity_column else [{"ignore_columns": sheet.references([column])}],
        )
    if not sheet.options.presence_only and (position := first_where(cells == BLANK)) is not None:
        condition = f"{sheet.reference(column)}="
        raise Ambiguity(
            f"{sheet.place(position, column)}: the quantity is missing. Fill it in, leave such lines out with "
            f"--skip-where {as_typed(condition)}, or count each item once with --presence-only.",
            [{"skip_where": (condition,)}, {"presence_only": True}],
        )
    return sheet.quantities(column, blank=1)


def _order_demand(sheet: Sheet, column: int | None, order: Codes, first_lines: Integers) -> Reals:
    """Return each order's demand. It stands on the order's first line, and on the others it is the same or blank."""
    line_demand = sheet.demand(column, blank=np.nan)
    demand = line_demand[first_lines]
    is_missing_or_different = np.isnan(demand[order]) | (np.abs(line_demand - demand[order]) > 0)
    if (position := first_where(is_missing_or_different)) is not None:
        raise InputError(
            f"{sheet.place(position, column or 0)}: the demand is missing, or differs from that on the order's first "
            "line. It must be the whole order's; if it is the line's, give it to --quantity-column instead."
        )
    return demand
