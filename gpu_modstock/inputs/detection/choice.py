"""Choose a file's layout by the first of these rules that applies, or else ask.

1. The flags name it.
2. The columns have usual headings.
3. It is a table of flags.
4. Its rows are ragged baskets.

What the cells hold never decides by itself which column is the order, the item or the demand. It may only stop a rule.
"""

import re
from collections import defaultdict

from ...errors import InputError
from ...options.reading import ReadOptions
from ..ambiguity import Ambiguity, Overrides, with_overrides
from ..decoding.grid import Grid
from ..decoding.headings import Role, is_a_description, is_identifier, role_of, words_in
from ..decoding.vocabulary import name_key
from ..layouts.baskets import read_baskets
from ..layouts.chart import chart_shape
from ..layouts.column_profile import are_serial
from ..layouts.flag_columns import flag_columns
from ..layouts.product_list import holds_lists
from ..layouts.readers import is_fully_named, read_sheet
from ..layouts.sheet import Sheet
from ..layouts.sheet_shape import check_shape
from ..orders import Orders
from .offers import question_about
from .ragged import is_ragged_lists
from .usual_columns import order_and_item

_ROWS_FOR_SPACES = 200
# Beside this many columns of flags, a column of lists is a remark.
_MANY_FLAGS = 4
_WIRE_WORDS = frozenset({"wire", "circuit", "cable", "leitung", "kabel", "designator", "option", "feature"})
_PRODUCT_WORDS = frozenset({"product", "produkt", "produit", "sku"})
_SLOT_WORDS = frozenset({"spec", "extra", "accessory", "slot"})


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
