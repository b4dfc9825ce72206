"""A chart with a row for each component and a column for each variant, as harnesses are drawn up."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base import limits
from ...base.errors import InputError
from ...base.text import counted, listing
from ..grid import BLANK, Grid, is_number
from ..orders import Orders
from ..vocabulary import MEASURE_NAMES, Role, flag_value, mentions, role_of
from .columns import ColumnProfile, are_serial, shape_of
from .flags import read_flag_table
from .sheet import Sheet

# Volumes stand in one of this many rows at either end.
_END_ROWS = 3
# A variant's column may have this many cells that are no marks: its volume, a description, a slip.
_MOST_ODD_CELLS = 3
_LONGEST_MARK = 3


class ChartShape(NamedTuple):
    label: int
    variants: list[int]
    volumes: int | None
    """The place among the sheet's rows of the one row of volumes."""


def read_chart(sheet: Sheet) -> Orders:
    shape = chart_shape(sheet)
    if shape is None:
        raise InputError(
            f"{sheet.grid.source}: a chart needs a column that names each component once, then a column of flags for "
            f"each variant, and at most {limits.COLUMNS:,} rows. Remove any repeated or unnamed row."
        )
    turned = _turned(sheet, shape)
    options = replace(sheet.options, layout="table", header_row=1, ignore_columns=sheet.ignored_rows, skip_where=())
    if options.demand_column is None and shape.volumes is not None:
        name = turned.row(0)[shape.volumes + 1]
        if not mentions(name, MEASURE_NAMES) and name not in sheet.ignored_rows:
            options = replace(options, demand_column=name)
    inner = Sheet(turned, options)
    inner.drop(inner.totals_rows(), "totals row")
    orders = _times_the_quantity(sheet, shape, read_flag_table(inner))
    demand = inner.demand_column()
    source = "each is one order" if demand is None else f"demand is in the row {inner.label(demand)!r}"
    sheet.notes[:0] = [
        f"Read a chart of {counted(len(shape.variants), 'variant')}, with the components in "
        f"{sheet.label(shape.label)!r}; {source}.",
        *inner.notes[1:],
    ]
    if others := [column for column in sheet.columns if column not in (shape.label, *shape.variants)]:
        sheet.notes.append(
            f"Left out {counted(len(others), 'column')} of no variant: {listing(map(sheet.label, others))}."
        )
    return orders


def _times_the_quantity(sheet: Sheet, shape: ChartShape, orders: Orders) -> Orders:
    """Give each component the quantity in the chart's own column for it, if there is one."""
    column = next(iter(sheet.with_role(Role.QUANTITY)), None)
    if column is None or sheet.options.presence_only:
        return orders
    of_name = dict(zip(sheet.grid.texts_in(shape.label, sheet.rows), sheet.quantities(column, blank=1), strict=True))
    quantity = np.array([of_name.get(name, 1) for name in orders.names])
    sheet.columns.remove(column)
    multiplied = replace(orders, quantity=quantity[orders.item] * (1 if orders.quantity is None else orders.quantity))
    return multiplied.renamed(
        [name if amount > 0 else None for name, amount in zip(orders.names, quantity, strict=True)]
    )


def chart_shape(sheet: Sheet) -> ChartShape | None:
    label = _label_column(sheet)
    if label is None or len(sheet.rows) > limits.COLUMNS:
        return None
    variants = _variant_columns(sheet, label)
    return ChartShape(label, variants, _volume_row(sheet, variants)) if variants else None


def _turned(sheet: Sheet, shape: ChartShape) -> Grid:
    """Transpose the chart, so that it has a row for each variant and a first column that names it."""
    texts = [*sheet.grid.texts, "id", "volume", *map(sheet.label, shape.variants)]
    corner, unnamed, *heads = range(len(sheet.grid.texts), len(texts))
    labels = sheet.cells(shape.label)
    body = np.stack([np.where(labels == BLANK, unnamed, labels), *map(sheet.cells, shape.variants)])
    cells = np.column_stack([[corner, *heads], body]).astype(np.int32)
    starts = np.arange(len(cells) + 1) * cells.shape[1]
    return Grid(sheet.grid.source, texts, cells.ravel(), starts, np.zeros(0, np.int64), is_turned=True)


def _label_column(sheet: Sheet) -> int | None:
    def names_each_row(index: int) -> bool:
        column = sheet.column(index)
        return column.other > 0 and column.kinds >= len(column.cells) - min(column.blanks, 1)

    unique = list(filter(names_each_row, sheet.columns))
    if unique and any(sheet.column(at).yes for at in sheet.columns if at < unique[0]):  # the names come last
        unique.sort(key=lambda at: role_of(sheet.names[at]) not in (Role.ITEM, Role.COMPONENT))
    return next((at for at in unique if not sheet.column(at).counts_lines()), unique[0] if unique else None)


def _variant_columns(sheet: Sheet, label: int) -> list[int]:
    """Find the columns of marks. One with a few other cells stays a variant, so that those are asked about."""
    named = [at for at in sheet.columns if at != label and sheet.names[at]]
    named = [at for at in named if role_of(sheet.names[at]) is not Role.QUANTITY]
    spread = Counter(text for at in named for text in sheet.column(at).texts[: _MOST_ODD_CELLS + 1])

    def is_mark(text: str) -> bool:
        is_shared = spread[text] > 1 and (len(text) <= _LONGEST_MARK or 2 * spread[text] > len(named))
        return bool(flag_value(text)) or (is_shared and flag_value(text) is None)

    def holds_marks(index: int) -> bool:
        column = sheet.column(index)
        absent = column.blanks + column.no
        may_count = absent > 0 or sheet.options.quantities
        marks = column.count(lambda text: is_mark(text) or bool(may_count and text.isdecimal() and text != "0"))
        odd = len(column.cells) - absent - marks
        return marks > 0 and odd <= min(_MOST_ODD_CELLS, marks + absent)

    variants = list(filter(holds_marks, named))
    if not variants:
        return []
    if are_serial(sheet.names[at] for at in variants):
        usual_shape, _ = Counter(shape_of(sheet.names[at]) for at in variants).most_common(1)[0]
        variants = [at for at in named if at in variants or shape_of(sheet.names[at]) == usual_shape]
    of_numbers = [at for at in variants if sheet.column(at).values is not None]
    if 2 * len(of_numbers) < len(variants):
        return [at for at in variants if not _is_a_property(sheet.column(at))]
    return variants


def _is_a_property(column: ColumnProfile) -> bool:
    """Tell whether a column has a number for every component, such as its gauge, in a chart not marked with numbers."""
    return column.values is not None and column.blanks + column.no <= 1 < column.yes + column.other


def _volume_row(sheet: Sheet, variants: list[int]) -> int | None:
    """Find the row of volumes.

    It is the only row near either end that has a number for each variant, and is not just the count of its marks.
    """
    places = np.arange(len(sheet.rows))
    counts = [str(sheet.column(at).yes) for at in variants]
    found = []
    for place in sorted({*places[:_END_ROWS].tolist(), *places[-_END_ROWS:].tolist()}):
        row = [*sheet.grid.row(sheet.rows[place]), *[""] * len(sheet.names)]
        texts = [row[at] for at in variants]
        is_mostly_no_flags = 2 * sum(flag_value(text) is None for text in texts) > len(texts)
        # Among quantities, a row with a zero is an item that some variant lacks.
        is_an_item = sheet.options.quantities and False in map(flag_value, texts)
        if all(map(is_number, texts)) and is_mostly_no_flags and texts != counts and not is_an_item:
            found.append(place)
    numbers_elsewhere = sum(sheet.column(at).count(_is_amount) for at in variants) - len(variants)
    return found[0] if len(found) == 1 and numbers_elsewhere < len(variants) else None


def _is_amount(text: str) -> bool:
    return flag_value(text) is None and is_number(text)
