"""Choose a file's layout by the first of these rules that applies, or else ask.

1. The flags name it.
2. The columns have usual headings.
3. It is a table of flags.
4. Its rows are ragged baskets.

What the cells hold never decides by itself which column is the order, the item or the demand. It may only stop a rule.
For a table that no rule fits, the readings offered follow from its plain shape, and none is taken unasked.
"""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import InputError
from ...options.problem import ReadOptions
from ..ambiguity import Ambiguity, Overrides, with_overrides
from ..grid import Codes, Grid, is_number, pair_keys
from ..orders import Orders
from ..vocabulary import (
    CUSTOMER_WORDS,
    Role,
    flag_value,
    is_a_description,
    is_identifier,
    is_of_a_line,
    mentions,
    mentions_shares,
    name_key,
    role_of,
    words_in,
)
from .chart import chart_shape, read_chart
from .checks import skip_rows
from .columns import MOST_KINDS, are_serial, pair_count
from .flags import check_blanks, flag_columns, read_flag_table
from .lists import basket_rows, holds_lists, read_baskets, read_item_columns, read_product_list
from .order_lines import read_order_lines
from .sheet import Sheet, check_shape

_ROWS_FOR_SPACES = 200
# Beside this many columns of flags, a column of lists is a remark.
_MANY_FLAGS = 4
_WIRE_WORDS = frozenset({"wire", "circuit", "cable", "leitung", "kabel", "designator", "option", "feature"})
_PRODUCT_WORDS = frozenset({"product", "produkt", "produit", "sku"})
_SLOT_WORDS = frozenset({"spec", "extra", "accessory", "slot"})

# The start of a file shows its layout, so a large one takes no longer to judge.
_SAMPLE_CELLS = 200_000
# A table has more than this share of flags among its cells, or of rows with a hole.
_MOST_FLAGS = 1 / 3
_MOST_HOLES = 1 / 10
_LEAST_WANDERING = 1 / 3

# Pairs of columns are compared, so only the first of a wide table are.
_MOST_COLUMNS = 24
# An order may list an item twice, but seldom does.
_LEAST_DISTINCT_LINES = 0.8


def read_orders(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    if not grid.filled.any():
        raise InputError(f"{grid.source} is empty. Give a file with at least one order.")
    _check_separator(grid, options)
    without_none = grid.respelled(options.none_value, ())
    if options.layout == "baskets":
        return read_baskets(without_none, options, notes)
    may_be_baskets = options.layout == "auto" and not (options.demand_column or options.skip_where or options.columns)
    sheet = Sheet(grid, options)
    has_usual_headings = len(sheet.with_role(*Role)) > 1
    if may_be_baskets and not has_usual_headings and is_ragged_lists(without_none, options):
        return read_baskets(without_none, options, notes)
    try:
        check_shape(sheet)
    except Ambiguity as misfit:
        as_baskets = [{"layout": "baskets"}] if may_be_baskets else []
        raise Ambiguity(
            misfit.with_flags(), as_baskets + misfit.ways if sheet.grid.separator else misfit.ways
        ) from None
    if is_fully_named(options):
        return read_sheet(sheet, notes)
    chosen = _by_headings(sheet) or _as_flags(sheet)
    if chosen is None:
        raise question_about(sheet, may_be_baskets)
    return read_sheet(sheet.under(with_overrides(options, chosen)), notes)


def _by_headings(sheet: Sheet) -> Overrides | None:
    """Return the options that the usual headings give, or None if they give no layout."""
    layout = sheet.options.layout
    if layout != "lines" and (slots := _numbered_item_columns(sheet)):
        return {"item_columns": sheet.references(slots)}
    order, item = order_and_item(sheet)
    has_lines = order is not None and item is not None and not sheet.whole_column(order).is_unique
    if layout != "lines" and not has_lines and (listing := _column_of_lists(sheet)) is not None:
        return {"product_column": sheet.reference(listing)}
    if item is None or layout == "table":
        return None
    lines = {"item_column": sheet.reference(item)}
    if sheet.options.level_column:
        return lines
    if order is None:
        levels = sheet.with_role(Role.LEVEL)
        return lines | {"level_column": sheet.reference(levels[0])} if len(levels) == 1 else _as_a_chart(sheet, item)
    # With one row to an order, the item's column may only describe it, beside the columns that hold its components.
    is_plain = role_of(sheet.names[order]) is Role.ORDER and len(flag_columns(sheet)) < 2
    if has_lines or is_plain or layout == "lines":
        return lines | {"order_column": sheet.options.order_column or sheet.reference(order)}
    return None


def _numbered_item_columns(sheet: Sheet) -> list[int]:
    """Return columns such as 'Option 1' and 'Option 2', if they hold names and no other such series does."""
    series = defaultdict(list)
    for column in sheet.columns:
        stem = re.sub(r"\d+", "", sheet.names[column])
        is_of_items = role_of(stem) in (Role.ITEM, Role.COMPONENT) or not _SLOT_WORDS.isdisjoint(words_in(stem)[-1:])
        if stem != sheet.names[column] and is_of_items and not is_a_description(stem):
            series[name_key(stem)].append(column)
    found = [columns for columns in series.values() if len(columns) > 1]
    if len(found) != 1 or 2 * len(set(found[0]) & set(flag_columns(sheet))) >= len(found[0]):
        return []
    return found[0]


def _column_of_lists(sheet: Sheet) -> int | None:
    """Return the column that lists each row's components: one with a usual heading, or the only one but the demand."""
    others = [at for at in sheet.columns if at not in sheet.with_role(Role.DEMAND, Role.QUANTITY)]
    others = [at for at in others if at != sheet.choose(sheet.options.demand_column, [], "--demand-column")]
    usual = sheet.with_role(Role.LIST, Role.ITEM, Role.COMPONENT, Role.PARENT)
    found = [at for at in (others if len(others) == 1 else usual) if holds_lists(sheet, at)]
    if not found and len(flag_columns(sheet)) < 2:  # each list may have just one item
        of_products = [at for at in usual if len(others) == 1 and name_key(sheet.names[at]) == "product"]
        found = [at for at in sheet.with_role(Role.LIST) + of_products if sheet.column(at).values is None]
    return found[0] if len(found) == 1 else None


def _as_a_chart(sheet: Sheet, item: int) -> Overrides | None:
    """Return the options for a chart, if items run down its side and variants, not features, across its top."""
    shape = chart_shape(sheet) if sheet.options.layout == "auto" and not sheet.with_role(Role.DEMAND) else None
    if shape is None or shape.label != item or len(shape.variants) < 2:
        return None
    heading = words_in(sheet.names[item])
    has_variants = shape.volumes is not None or are_serial(sheet.names[at] for at in shape.variants)
    is_a_chart = not _WIRE_WORDS.isdisjoint(heading) or (has_variants and _PRODUCT_WORDS.isdisjoint(heading))
    return {"layout": "chart"} if is_a_chart else None


def _as_flags(sheet: Sheet) -> Overrides | None:
    """Return the options for a table of flags, unless it may be something else that happens to have some."""
    flags = flag_columns(sheet)
    if sheet.options.layout == "lines" or not flags:
        return None
    texts = [
        at for at in sheet.columns if at not in flags and sheet.column(at).other and sheet.column(at).values is None
    ]
    if len(flags) < _MANY_FLAGS and any(holds_lists(sheet, at) for at in texts):
        return None
    if sheet.options.layout == "auto" and (_may_be_lines(sheet, flags, texts) or _may_be_a_chart(sheet)):
        return None
    return {"layout": "flags"}


def _may_be_lines(sheet: Sheet, flags: list[int], texts: list[int]) -> bool:
    """Tell whether a table's few flags, beside names that repeat, may be the yes/no column of order lines."""
    varied = [at for at in flags if not sheet.column(at).is_constant]
    profiles = map(sheet.column, texts)
    repeating = [each for each in profiles if not (each.is_unique or each.is_measure or each.is_constant)]
    return len(varied) < 2 and (bool(repeating) or (len(flags) < 2 and len(sheet.columns) > 2))


def _may_be_a_chart(sheet: Sheet) -> bool:
    """Tell whether a table has names down its side, and a row of volumes or numbered variants across its top."""
    has_a_demand = sheet.demand_column() not in (None, *sheet.with_role(Role.QUANTITY)) or sheet.options.demand_column
    shape = None if has_a_demand else chart_shape(sheet)
    if shape is None or len(shape.variants) < 2:
        return False
    heading = sheet.names[shape.label]
    side = sheet.column(shape.label)
    if role_of(heading) in (Role.ITEM, Role.COMPONENT):
        return _PRODUCT_WORDS.isdisjoint(words_in(heading))
    names_orders = role_of(heading) in (Role.ORDER, Role.PARENT) or (heading and is_identifier(heading))
    if names_orders or side.values is not None or side.is_measure or are_serial(side.texts):
        return shape.volumes is not None and role_of(heading) is None
    return shape.volumes is not None or are_serial(sheet.names[at] for at in shape.variants)


def _check_separator(grid: Grid, options: ReadOptions) -> None:
    if options.separator is None and grid.separator and grid.lengths.max() == 1 and not options.product_column:
        texts = grid.texts[1:_ROWS_FOR_SPACES]
        if 2 * sum(" " in text and not set(text) & set("+,") for text in texts) > len(texts):
            cause = f"{grid.source} has one cell on each line, mostly with spaces. They may separate its items."
            ways = [{"separator": "space"}, {"separator": "comma"}]
            if options.layout == "auto" and not options.demand_column and _first_line_is_like_the_rest(texts):
                ways.insert(0, {"separator": "space", "layout": "baskets"})
            raise Ambiguity(f"{cause} If so, give --separator space.", ways)


def _first_line_is_like_the_rest(lines: list[str]) -> bool:
    return not set(lines[0].split()).isdisjoint(word for line in lines[1:] for word in line.split())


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


def is_ragged_lists(grid: Grid, options: ReadOptions) -> bool:
    """Tell whether the rows have differing lengths and no holes, and the first is a list like the others."""
    sample = grid.first_cells(_SAMPLE_CELLS)
    indices = basket_rows(sample, options, [], is_final=False)
    lengths = sample.filled[indices]
    if len(set(lengths.tolist())) < 2:
        return False
    rows = list(map(sample.row, indices.tolist()))
    first = list(filter(None, rows[0]))
    below = [text for row in rows[1:] if list(filter(None, row)) != first for text in row if text]
    flags = {text for text in set(below) if flag_value(text) is not None}
    has_flags = sum(text in flags for text in below) > _MOST_FLAGS * len(below)
    has_holes = sum("" in row[: len(row) - row.count("")] for row in rows) > _MOST_HOLES * len(rows)
    names_a_demand = any(role_of(text) in (Role.DEMAND, Role.QUANTITY) for text in first)
    has_blank_last_columns = lengths.min() > 2 and not could_be_baskets(sample)
    if has_flags or has_holes or names_a_demand or has_blank_last_columns:
        return False
    return not set(first).isdisjoint(below) or (len(first) < lengths[1:].max() and _does_a_name_wander(rows))


def could_be_baskets(grid: Grid) -> bool:
    """Tell whether many of the texts that are not flags stand in more than one column."""
    head = grid.first_cells(_SAMPLE_CELLS)
    columns = np.arange(len(head.cells)) - np.repeat(head.starts[:-1], head.lengths)
    places = np.bincount(np.unique(pair_keys(head.cells, columns)) >> 32)
    wandering = [code for code in np.flatnonzero(places > 1).tolist() if flag_value(grid.texts[code]) is None]
    return bool(np.isin(head.cells, wandering).sum() >= _LEAST_WANDERING * head.filled.sum())


def _does_a_name_wander(rows: list[list[str]]) -> bool:
    places = defaultdict(set)
    for row in rows:
        for position, text in enumerate(row):
            places[text].add(position)
    return any(len(found) > 1 and flag_value(text) is None and not is_number(text) for text, found in places.items())


def question_about(sheet: Sheet, may_be_baskets: bool) -> Ambiguity:
    """Return the question for a table that no rule fits, unless some cell is the plainer cause."""
    sheet.check_formulas(sheet.columns)
    sheet.check_no_records(sheet.columns)
    for column in sheet.columns:
        sheet.check_not_spoiled(column)
    flags = flag_columns(sheet)
    naming = [at for at in sheet.columns if _could_hold_names(sheet, at)][:_MOST_COLUMNS]
    ways: list[Overrides] = []
    if may_be_baskets and could_be_baskets(sheet.grid):
        ways.append({"layout": "baskets"})
    last_ways: list[Overrides] = []
    if sheet.options.layout != "lines":
        for column in filter(partial(holds_lists, sheet), sheet.columns):
            # A column with gaps is more likely to hold remarks.
            (last_ways if sheet.column(column).blanks else ways).append({"product_column": sheet.reference(column)})
        ways += _as_item_columns(sheet, naming)
    if sheet.options.layout == "auto" and (shape := chart_shape(sheet)) and len(shape.variants) > 1:
        (ways if sheet.column(shape.label).values is None else last_ways).append({"layout": "chart"})
    if sheet.options.layout != "lines" and len(flags) > 1:
        ways.append({"layout": "flags"} if sheet.options.layout == "auto" else {"columns": sheet.references(flags)})
    choices = [at for at in naming if sheet.column(at).values is None and sheet.column(at).kinds <= MOST_KINDS]
    choices = [at for at in choices if not sheet.column(at).is_unique and not is_identifier(sheet.names[at])]
    has_row_numbers = any(is_identifier(sheet.names[at]) and sheet.column(at).is_unique for at in sheet.columns)
    as_choices = (
        [{"choices": sheet.references(choices)}] if len(choices) > 1 and sheet.options.layout != "lines" else []
    )
    as_lines = _as_lines(sheet, naming) if sheet.options.layout != "table" else []
    ways += as_choices + as_lines if has_row_numbers else as_lines + as_choices
    return Ambiguity(
        f"{sheet.grid.source}: its headings do not say which columns hold the order and its items. Name them: "
        "--order-column and --item-column for order lines, --product-column for a list in each cell, --item-columns, "
        "--columns of flags, or --choices. Or give --layout chart for a variant in each column, or --layout baskets.",
        ways + last_ways,
    )


def _could_hold_names(sheet: Sheet, column: int) -> bool:
    found = sheet.column(column)
    is_an_amount = role_of(sheet.names[column]) in (Role.QUANTITY, Role.DEMAND)
    return not (
        found.is_constant
        or found.is_flags
        or found.is_measure
        or is_an_amount
        or (found.is_unique and found.counts_lines())
    )


def _as_item_columns(sheet: Sheet, naming: list[int]) -> list[Overrides]:
    """Offer the columns of text that share names with each other."""
    texts = {at: set(sheet.column(at).other_texts) for at in naming if sheet.column(at).values is None}
    sharing = [at for at in texts if any(texts[at] & texts[other] for other in texts if other != at)]
    return [{"item_columns": sheet.references(sharing)}] if sharing else []


def _as_lines(sheet: Sheet, naming: list[int]) -> list[Overrides]:
    """Offer each pair of columns that could be the order and the item, in both directions, the likeliest first."""
    options = sheet.options
    orders = sheet.find_all([options.order_column], "--order-column")[:1] if options.order_column else naming
    items = [sheet.find(options.item_column, "--item-column")] if options.item_column else naming
    pairs = []
    for order, item in itertools.product(orders, items):
        keys, names = sheet.column(order), sheet.column(item)
        lines = pair_count(keys.filled_down, names.cells)
        if order != item and not keys.is_unique and lines >= _LEAST_DISTINCT_LINES * len(keys.cells):
            is_a_counter = names.restarts_with(keys.filled_down) or keys.restarts_with(names.cells)
            is_usual = (role_of(sheet.names[order]) in (Role.ORDER, Role.PARENT)) + (
                role_of(sheet.names[item]) in (Role.ITEM, Role.COMPONENT)
            )
            unlikeliness = (-is_usual, is_a_counter, not keys.is_grouped, names.is_small_numbers, bool(names.blanks))
            pairs.append((unlikeliness, order, item))
    ways: list[Overrides] = [
        {"order_column": options.order_column or sheet.reference(order), "item_column": sheet.reference(item)}
        for _, order, item in sorted(pairs)
    ]
    # With no order number, an order may be one customer's lines of one day.
    customers = [at for at in naming if mentions(sheet.names[at], CUSTOMER_WORDS)]
    dates = [at for at in sheet.columns if sheet.column(at).is_dates]
    usual_items = sheet.with_role(Role.ITEM, Role.COMPONENT)
    if customers and dates and usual_items and not options.order_column:
        key = sheet.references([customers[0], dates[0]])[0]
        ways.insert(0, {"order_column": key, "item_column": sheet.reference(usual_items[0])})
    return ways
