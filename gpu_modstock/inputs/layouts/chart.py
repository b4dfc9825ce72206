"""A chart with a row for each component and a column for each variant, as harnesses are drawn up."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..decoding.grid import build_grid
from ..decoding.numbers import is_number
from ..decoding.vocabulary import ITEM_NAMES, PART_NAMES, VARIANT_NAMES, flag_value, is_identifier, mentions
from ..orders import Orders
from .column_profile import are_serial
from .flag_table import read_flag_table
from .sheet import Sheet

_MOST_ROWS = 5000


def read_chart(sheet: Sheet) -> Orders:
    label = _label_column(sheet)
    variants = _variant_columns(sheet)
    if label is None or not variants:
        raise InputError(
            f"{sheet.grid.source}: a chart needs a column that names each component once, then a column of flags for "
            "each variant. Remove any repeated or unnamed row."
        )
    texts = sheet.grid.texts
    names = [texts[code] or "volume" for code in sheet.cells(label).tolist()]
    rows = [["id", *names]] + [
        [sheet.label(at), *(texts[code] for code in sheet.cells(at).tolist())] for at in variants
    ]
    turned = build_grid(f"{sheet.grid.source}, turned on its side", rows, None)
    inner = Sheet(turned, replace(sheet.options, layout="table", header_row=1, ignore_columns=_not_columns(sheet)))
    orders = read_flag_table(inner)
    sheet.notes[:0] = [
        f"Read a chart with a variant to a column, and the components in {sheet.label(label)!r}.",
        *inner.notes,
    ]
    return orders


def could_be_chart(sheet: Sheet) -> bool:
    """A table of flags turned on its side is a table of flags too, so only its labels and a row of volumes can tell."""
    label = _label_column(sheet)
    variants = _variant_columns(sheet)
    if label is None or len(variants) < 2 or label > variants[0] or len(sheet.rows) > _MOST_ROWS:
        return False
    cells = np.column_stack([sheet.cells(column) for column in variants])
    is_only_row_of_numbers = all(sheet.column(column).other <= 1 for column in variants)
    if is_only_row_of_numbers and any(
        _is_volumes([sheet.grid.texts[code] for code in row]) for row in cells[[0, -1]].tolist()
    ):
        return True
    corner = sheet.names[label]
    labels = sheet.column(label)
    if sheet.options.demand_column or sheet.known_as({"demand"}):
        return False
    if mentions(corner, (ITEM_NAMES | PART_NAMES) - VARIANT_NAMES):
        return True
    if labels.counts_lines() or mentions(corner, VARIANT_NAMES) or (corner and is_identifier(corner)):
        return False
    if any(not sheet.column(column).is_constant for column in sheet.columns if column not in (label, *variants)):
        return False
    serial_names = are_serial(sheet.names[column] for column in variants)
    serial_labels = are_serial(labels.texts)
    if serial_names != serial_labels:
        return serial_names
    # Orders repeat far more than components do.
    return len(cells) < 8 or len(np.unique(cells, axis=0)) > 0.7 * len(cells)


def _is_volumes(texts: list[str]) -> bool:
    return all(map(is_number, texts)) and 2 * sum(flag_value(text) is None for text in texts) > len(texts)


def _label_column(sheet: Sheet) -> int | None:
    unique = [
        at
        for at in sheet.columns
        if (column := sheet.column(at)).other and column.kinds >= len(column.cells) - min(column.blanks, 1)
    ]
    return next((at for at in unique if not sheet.column(at).counts_lines()), unique[0] if unique else None)


def _variant_columns(sheet: Sheet) -> list[int]:
    """All flags, but for a cell of volume."""
    label = _label_column(sheet)
    any_number = bool(sheet.options.quantities)

    def is_variant(at: int) -> bool:
        column = sheet.column(at)
        numeric = all(map(is_number, column.other_texts))
        return numeric and (column.other <= 1 or any_number) and (column.yes > 0 or any_number)

    return [at for at in sheet.columns if at != label and sheet.names[at] and is_variant(at)]


def _not_columns(sheet: Sheet) -> tuple[str, ...]:
    """`--ignore-columns` may name rows of a chart too."""
    return tuple(name for name in sheet.options.ignore_columns if name not in sheet.names and not name.isdecimal())
