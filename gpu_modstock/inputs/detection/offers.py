"""The readings to offer for a table that no rule fits. They follow from its plain shape, and none is taken unasked."""

import itertools
from functools import partial

from ..ambiguity import Ambiguity, Overrides
from ..decoding.headings import CUSTOMER_WORDS, Role, is_identifier, mentions, role_of
from ..layouts.chart import chart_shape
from ..layouts.column_profile import MOST_KINDS, pair_count
from ..layouts.flag_columns import flag_columns
from ..layouts.product_list import holds_lists
from ..layouts.sheet import Sheet
from .ragged import could_be_baskets

# Pairs of columns are compared, so only the first of a wide table are.
_MOST_COLUMNS = 24
# An order may list an item twice, but seldom does.
_LEAST_DISTINCT_LINES = 0.8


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
