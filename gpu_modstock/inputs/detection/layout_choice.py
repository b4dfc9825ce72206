"""Which layout a grid has. Every reading is weighed on the content, and one is taken only if it clearly wins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...errors import InputError
from ...options.reading import ReadOptions
from ...phrases import listing
from ..ambiguity import Ambiguity, LayoutAmbiguity, Overrides
from ..decoding.grid import Grid
from ..decoding.vocabulary import ITEM_NAMES, PRODUCT_NAMES, mentions_demand
from ..layouts.baskets import could_be_baskets, looks_like_baskets, read_baskets
from ..layouts.chart import could_be_chart, read_chart
from ..layouts.flag_table import flag_columns, read_flag_table, unread_marks
from ..layouts.order_lines import read_order_lines
from ..layouts.product_list import listing_columns, parts_wander, read_product_list
from ..layouts.sheet import Sheet
from ..orders import Orders
from .line_columns import Pairing, line_counters, pairings

# A reading is taken if it is the only clear one, and no other is a rival. Any that is possible is offered.
POSSIBLE, RIVAL, CLEAR = range(3)
_MOST_PAIRINGS = 8
_FAR_WORSE = 5


@dataclass(frozen=True)
class Reading:
    what: str
    weight: int
    ways: list[Overrides]
    read: Callable[[], Orders] | None = None


def read_orders(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    if not grid.filled.any():
        raise InputError(f"{grid.source} is empty. Give a file with at least one order.")
    _check_separator(grid, options)
    is_open = options.layout == "auto" and not options.demand_column and not options.columns
    without_none = grid.respelled(options.none_value, ())
    if options.layout == "baskets" or (is_open and looks_like_baskets(without_none, options)):
        return read_baskets(without_none, options, notes)
    try:
        sheet = Sheet(grid, options)
        sheet.check_shape()
        orders = read_chart(sheet) if options.layout == "chart" else _clear_reading(sheet)()
    except Ambiguity as ambiguity:
        if is_open and could_be_baskets(grid):
            ambiguity.ways.insert(0, {"layout": "baskets"})
        elif is_open and not ambiguity.ways and len(set(grid.filled[grid.filled > 0][:100].tolist())) > 1:
            ambiguity.ways += [{"header_row": 0}, {"layout": "baskets"}]
        raise
    notes[:0] = sheet.notes
    return orders


def _check_separator(grid: Grid, options: ReadOptions) -> None:
    if options.separator is None and grid.separator and grid.lengths.max() == 1 and not options.product_column:
        texts = grid.texts[1:200]
        if 2 * sum(" " in text and "+" not in text for text in texts) > len(texts):
            cause = f"{grid.source} has one cell on each line, mostly with spaces. They may separate its items."
            raise Ambiguity(cause, [{"separator": "space"}, {"separator": "comma"}])


def _clear_reading(sheet: Sheet) -> Callable[[], Orders]:
    options = sheet.options
    if options.product_column is not None:
        return partial(read_product_list, sheet, sheet.find(options.product_column, "--product-column"))
    if options.choices or options.columns:
        return partial(read_flag_table, sheet)
    if options.order_column and options.item_column:
        order = sheet.find(options.order_column, "--order-column")
        item = sheet.find(options.item_column, "--item-column")
        return partial(read_order_lines, sheet, order, item)
    pairs = pairings(sheet) if options.layout != "table" else []
    readings = _as_lines(sheet, pairs)
    if options.layout != "lines":
        readings += _as_tables(sheet, pairs)
    readings.sort(key=lambda reading: reading.weight == POSSIBLE)
    if (
        readings
        and readings[0].read
        and readings[0].weight == CLEAR
        and all(each.weight == POSSIBLE for each in readings[1:])
    ):
        return readings[0].read
    kinds = list(dict.fromkeys(reading.what for reading in readings))
    counters = [f" {sheet.label(column)!r} only numbers each order's lines." for column in line_counters(sheet)]
    cause = f"it could be {', or '.join(kinds)}.{''.join(counters)}" if kinds else "no layout fits it."
    raise LayoutAmbiguity(
        f"{sheet.grid.source}: {cause} Name what it has: --order-column and --item-column, --product-column, "
        "--columns of flags, --choices, or a --layout.",
        [way for reading in readings for way in reading.ways],
    )


def _as_lines(sheet: Sheet, pairs: list[Pairing]) -> list[Reading]:
    """Usual names make a pairing clear. Without them, content can only make it a rival to a table."""
    has_named = any(pair.is_named for pair in pairs)
    is_a_table = _flags_outweigh_lines(sheet)
    readings = []
    for pair in pairs[:_MOST_PAIRINGS]:
        if pairs[0].is_likely and pair.merit < pairs[0].merit - _FAR_WORSE and not (pair.is_likely or pair.is_named):
            continue
        weight = POSSIBLE
        if pair.is_named:
            weight = CLEAR
        elif pair.is_likely and not (has_named or is_a_table or _is_plain_list(sheet, pair.item)):
            weight = RIVAL
        read = partial(read_order_lines, sheet, pair.order, pair.item)
        readings.append(Reading("order lines", weight, pair.ways(sheet), read))
    return readings


def _as_tables(sheet: Sheet, pairs: list[Pairing]) -> list[Reading]:
    named = [pair for pair in pairs if pair.is_named]
    flags = [column for column in flag_columns(sheet) if all(column != pair.order for pair in named)]
    varying = _telling_flags(sheet, flags)
    lists = listing_columns(sheet)
    usual_lists = _usual_lists(sheet)
    readings = []
    if flags or unread_marks(sheet):
        if named:
            weight = POSSIBLE if len(flags) <= 1 else CLEAR
        elif (len(flags) <= 1 and usual_lists) or (pairs and not varying):
            weight = RIVAL if usual_lists and flags else POSSIBLE
        else:
            weight = CLEAR
        chosen = {"columns": tuple(map(sheet.reference, flags))} if usual_lists and flags else {"layout": "table"}
        what = f"a table of the flags {listing(map(sheet.label, flags), 4)}" if flags else "a table of flags"
        readings.append(Reading(what, weight, [chosen], partial(read_flag_table, sheet)))
    if sheet.options.layout == "auto" and not named and could_be_chart(sheet):
        readings.insert(0, Reading("a transposed chart, with a variant to a column", CLEAR, [{"layout": "chart"}]))
    for column in lists:
        weight = CLEAR if column in usual_lists and len(flags) <= 1 and not named else POSSIBLE
        if weight == POSSIBLE and not named and len(varying) <= 1 and parts_wander(sheet, column):
            weight = RIVAL
        way = {"product_column": sheet.reference(column)}
        what = f"a list of products in {sheet.label(column)!r}"
        readings.append(Reading(what, weight, [way], partial(read_product_list, sheet, column)))
    if not varying and any(sheet.column(column).other for column in sheet.columns):
        readings.append(Reading("columns of choices", POSSIBLE, [{"choices": ("all",)}] if not pairs[2:] else []))
    return readings


def _usual_lists(sheet: Sheet) -> list[int]:
    found = sheet.known_as(PRODUCT_NAMES) or sheet.known_as(ITEM_NAMES)
    if not found and len(sheet.columns) == 2 and (demand := sheet.demand_column()) is not None:
        found = [column for column in sheet.columns if column != demand]
    return [column for column in listing_columns(sheet) if column in found]


def _is_plain_list(sheet: Sheet, column: int) -> bool:
    return column in _usual_lists(sheet) and parts_wander(sheet, column)


def _telling_flags(sheet: Sheet, flags: list[int]) -> list[int]:
    """A column of ones, or a lone one of ones and a few twos, is more likely an order line's quantity."""
    telling = [at for at in flags if not sheet.column(at).is_constant and not mentions_demand(sheet.names[at])]
    return [] if len(telling) == 1 and sheet.column(telling[0]).other else telling


def _flags_outweigh_lines(sheet: Sheet) -> bool:
    """An export of order lines has a few flags and quantities among many other columns."""
    flags = flag_columns(sheet)
    telling = _telling_flags(sheet, flags)
    others = [at for at in sheet.columns if at not in flags and not sheet.column(at).is_constant]
    return len(telling) > len(others) + 1 or (len(telling) > 1 and bool(sheet.known_as({"demand"})))
