"""The readings of a sheet that has a row for each order, or as a chart, a column for each."""

import numpy as np

from ...phrases import listing
from ..decoding.vocabulary import (
    DEMAND_NAMES,
    FUNCTION_NAMES,
    ITEM_HINTS,
    ITEM_NAMES,
    PART_NAMES,
    PRODUCT_NAMES,
    QUANTITY_NAMES,
    VARIANT_NAMES,
    is_identifier,
    mentions,
    mentions_demand,
)
from ..layouts.chart import ChartShape, chart_shape
from ..layouts.column_profile import MOST_KINDS, are_serial
from ..layouts.flag_columns import flag_columns
from ..layouts.product_list import has_joining_marks, parts_wander
from ..layouts.sheet import Sheet
from .evidence import Evidence, Reading, those_that_hold
from .item_column_readings import item_column_readings

_NAMES_SHOWN = 4
# With this many columns of flags, a list beside them is only a remark.
_MANY_FLAGS = 10
# Orders repeat far more than a chart's rows do. With fewer rows than this, that cannot be told.
_ENOUGH_ROWS = 8
_MOSTLY_DISTINCT = 0.7
# A longer table is a chart only by its name for wires, or its volumes.
_MOST_ROWS_OF_A_PLAIN_CHART = 5000


def table_readings(sheet: Sheet, line_readings: list[Reading]) -> list[Reading]:
    has_named_lines = any(reading.evidence.count(Evidence.USUAL_NAME) > 1 for reading in line_readings)
    flags = flag_columns(sheet)
    telling = _telling_flags(sheet, flags)
    lists = _list_readings(sheet, do_names_count=len(telling) < 2 and not has_named_lines) + item_column_readings(sheet)
    has_a_list = len(telling) < _MANY_FLAGS and any(Evidence.ITEMS_WANDER in each.evidence for each in lists)
    evidence = [Evidence.FLAG_COLUMNS if len(telling) > 1 else Evidence.SOME_FLAG]
    has_another_use = has_a_list or (has_named_lines and len(telling) < 2)
    if not has_another_use and _is_mostly_flags(sheet, flags, telling):
        evidence.append(Evidence.MOSTLY_FLAGS)
    readings = lists + _choice_readings(sheet, flags)
    if flags:
        what = f"a table of the flags {listing(map(sheet.label, flags), _NAMES_SHOWN)}"
        readings.insert(0, Reading(what, {"layout": "flags"}, list(evidence)))
    has_demand = sheet.options.demand_column or sheet.known_as({"demand"})
    may_be_a_chart = sheet.options.layout == "auto" and not has_named_lines and not has_demand
    if may_be_a_chart and (shape := chart_shape(sheet)) and _is_laid_out_as_a_chart(sheet, shape):
        what = "a transposed chart (--layout chart), with a variant to a column"
        as_flags = evidence if len(telling) > 1 else [Evidence.FLAG_COLUMNS]
        readings.insert(0, Reading(what, {"layout": "chart"}, as_flags + _chart_evidence(sheet, shape)))
    return readings


def _is_laid_out_as_a_chart(sheet: Sheet, shape: ChartShape) -> bool:
    """A table of flags often ends in a column of names, so such a chart needs a further sign."""
    has_a_sign = shape.volumes is not None or mentions(sheet.names[shape.label], PART_NAMES)
    return len(shape.variants) > 1 and (shape.label < shape.variants[0] or has_a_sign)


def _telling_flags(sheet: Sheet, flags: list[int]) -> list[int]:
    """A column of ones, or a lone one of ones and a few twos, is more likely an order line's quantity."""
    telling = [at for at in flags if not sheet.column(at).is_constant and not mentions_demand(sheet.names[at])]
    return [] if len(telling) == 1 and sheet.column(telling[0]).yes and sheet.column(telling[0]).other else telling


def _is_mostly_flags(sheet: Sheet, flags: list[int], telling: list[int]) -> bool:
    """An export of order lines has a few flags and quantities among many other columns."""
    others = set(sheet.columns) - set(flags) - set(sheet.known_as(DEMAND_NAMES))
    varying = [at for at in others if not sheet.column(at).is_constant and not sheet.column(at).is_unique]
    has_demand = sheet.known_as(DEMAND_NAMES - QUANTITY_NAMES - {"sales"}) or sheet.options.demand_column
    return bool(flags and (not varying or len(telling) > len(varying) + 1 or (telling and has_demand)))


def _chart_evidence(sheet: Sheet, shape: ChartShape) -> list[Evidence]:
    """A table of flags on its side is a table of flags too, so only its labels and a row of volumes can tell."""
    corner = sheet.names[shape.label]
    labels = sheet.column(shape.label)
    has_wires = mentions(corner, PART_NAMES - VARIANT_NAMES)
    has_items = not has_wires and mentions(corner, (ITEM_NAMES | FUNCTION_NAMES) - VARIANT_NAMES)
    has_serial_heads = are_serial(sheet.names[column] for column in shape.variants)
    has_serial_labels = are_serial(labels.texts)
    are_orders = len(sheet.rows) > _MOST_ROWS_OF_A_PLAIN_CHART and not has_wires and shape.volumes is None
    if not has_wires and not has_items:
        are_orders |= mentions(corner, VARIANT_NAMES) or bool(corner and is_identifier(corner)) or labels.counts_lines()
        are_orders |= has_serial_labels and not has_serial_heads
        are_orders |= shape.volumes is None and _have_other_data(sheet, shape)
        are_orders |= shape.volumes is None and has_serial_heads == has_serial_labels and _do_rows_repeat(sheet, shape)
    if are_orders and shape.volumes is None:
        return [Evidence.ROWS_LIKE_ORDERS]
    return those_that_hold(
        {
            Evidence.ROW_OF_VOLUMES: shape.volumes is not None,
            Evidence.WIRES_DOWN_THE_SIDE: has_wires,
            Evidence.ITEMS_DOWN_THE_SIDE: has_items,
            Evidence.NUMBERED_HEADS: has_serial_heads and not has_serial_labels,
            Evidence.ROWS_LIKE_ORDERS: are_orders,
        }
    )


def _have_other_data(sheet: Sheet, shape: ChartShape) -> bool:
    others = set(sheet.columns) - {shape.label, *shape.variants} - set(sheet.known_as(QUANTITY_NAMES))
    return any(not sheet.column(column).is_constant for column in others)


def _do_rows_repeat(sheet: Sheet, shape: ChartShape) -> bool:
    cells = np.column_stack([sheet.column(column).cells[:_MOST_ROWS_OF_A_PLAIN_CHART] for column in shape.variants])
    return len(cells) >= _ENOUGH_ROWS and len(set(map(bytes, cells))) <= _MOSTLY_DISTINCT * len(cells)


def _list_readings(sheet: Sheet, do_names_count: bool) -> list[Reading]:
    """With a usual name, or alone beside the demand, a column may list components by spaces too."""
    demand = sheet.known_as(DEMAND_NAMES)
    if sheet.options.demand_column:
        demand = [sheet.find(sheet.options.demand_column, "--demand-column")]
    others = [column for column in sheet.columns if column not in demand]
    usual = sheet.known_as(PRODUCT_NAMES) or sheet.known_as(ITEM_NAMES) or (others if len(others) == 1 else [])
    readings = []
    for index in others:
        column = sheet.column(index)
        is_usual = do_names_count and index in usual
        if column.values is not None or not column.other or column.is_measure:
            continue
        if has_joining_marks(column) or (is_usual and any(" " in text for text in column.texts)):
            found = {
                Evidence.JOINED_CELLS: True,
                Evidence.USUAL_NAME: is_usual,
                Evidence.HINTED_NAME: not is_usual and do_names_count and mentions(sheet.names[index], ITEM_HINTS),
                Evidence.ITEMS_WANDER: parts_wander(column),
            }
            what = f"a list of products in {sheet.label(index)!r} (--product-column)"
            readings.append(Reading(what, {"product_column": sheet.reference(index)}, those_that_hold(found)))
    return readings


def is_choice(sheet: Sheet, index: int) -> bool:
    """Serial numbers, dates and amounts are none."""
    column = sheet.column(index)
    is_key = column.is_unique or column.kinds > MOST_KINDS or is_identifier(sheet.names[index])
    is_amount = column.is_measure or (column.values is not None and mentions_demand(sheet.names[index]))
    return column.other > 0 and not column.is_constant and not is_key and not is_amount


def _choice_readings(sheet: Sheet, flags: list[int]) -> list[Reading]:
    """Any table has such columns, so this is never taken unasked."""
    choices = [index for index in sorted(set(sheet.columns) - set(flags)) if is_choice(sheet, index)]
    words = [index for index in choices if sheet.column(index).values is None]
    subsets = [words] if words == choices else [words, choices]
    readings = []
    for columns in filter(None, subsets):
        evidence = those_that_hold({Evidence.CHOICE_COLUMNS: len(columns) > 1})
        readings.append(Reading("columns of choices", {"choices": sheet.references(columns)}, evidence))
    return readings
