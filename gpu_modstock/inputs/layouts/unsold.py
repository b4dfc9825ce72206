"""Rows that were not sold or not fitted: `--skip-where`, and the marks that should make a user think of it."""

from collections.abc import Collection

import numpy as np

from ...model.bits import Flags
from ...phrases import as_typed, counted, listing
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, clean
from ..decoding.vocabulary import NOT_FITTED, flag_value, is_filled_only_if_unsold, says_no, says_not_fitted
from ..doubts import Doubt
from .sheet import Sheet

# A column with more values than this is no status.
_MOST_STATES = 30
_ANY_VALUE = "*"


def skip_rows(sheet: Sheet, orders: Codes | None = None) -> Flags:
    """Returns which rows stay. With each line's order, a value that only first lines have is the whole order's."""
    is_skipped = np.zeros(len(sheet.rows), np.bool_)
    for condition in sheet.options.skip_where:
        column, value = _parsed(sheet, condition)
        cells = sheet.cells(column) if orders is None else _of_whole_orders(sheet.cells(column), orders, value)
        matches = _cells_that_say(sheet, cells, value)
        is_skipped |= matches
        if matches.any():
            sheet.notes.append(f"Left out {counted(int(matches.sum()), 'row')} with {condition!r}.")
        else:
            values = listing(map(repr, sheet.column(column).texts)) or "nothing"
            sheet.notes.append(Doubt(f"No row has {condition!r}, so none is left out. That column has {values}."))
    if is_skipped.all():
        raise Ambiguity(f"{sheet.grid.source}: --skip-where leaves out every row. Give another value.", [])
    sheet.keep(~is_skipped)
    return ~is_skipped


def _parsed(sheet: Sheet, condition: str) -> tuple[int, str]:
    """A column's name may hold a = itself."""
    cuts = [(condition[:at], condition[at + 1 :]) for at, mark in enumerate(condition) if mark == "=" and at]
    name, value = next((cut for cut in cuts if clean(cut[0]) in sheet.names), cuts[0])
    return sheet.find(name, "--skip-where"), clean(value).casefold()


def _of_whole_orders(cells: Codes, orders: Codes, value: str) -> Codes:
    """Every order has a status, but only some have a date of cancellation."""
    _, first_lines, order_of = np.unique(orders, return_index=True, return_inverse=True)
    filled = np.flatnonzero(cells != BLANK)
    is_on_first_lines = np.isin(filled, first_lines).all() and (value == _ANY_VALUE or len(filled) == len(first_lines))
    return cells[first_lines][order_of] if is_on_first_lines else cells


def _cells_that_say(sheet: Sheet, cells: Codes, value: str) -> Flags:
    """The words yes and no stand for every way to write them. A mark such as DNP is set, and so says yes."""
    if value == _ANY_VALUE:
        return np.asarray(cells != BLANK)
    wanted = {"yes": True, "no": False}.get(value)
    return sheet.grid.where(
        cells, lambda text: text.casefold() == value or (wanted is not None and _is_set(text) is wanted)
    )


def _is_set(text: str) -> bool | None:
    return True if text.casefold() in NOT_FITTED else flag_value(text)


def conditions_for_no(sheet: Sheet, column: int) -> tuple[str, ...]:
    """For `--skip-where`: those that leave out the rows which this column marks as not sold or not fitted."""
    found = sheet.column(column)
    if is_filled_only_if_unsold(sheet.names[column]) and found.kinds and found.blanks:
        return (f"{sheet.reference(column)}={_ANY_VALUE}",)
    if found.kinds > _MOST_STATES or found.is_constant:
        return ()
    values = [text for text in found.texts if says_no(text)]
    if says_no(sheet.names[column]) and any(map(flag_value, found.texts)):
        values = ["yes", *(text for text in values if not _is_set(text))]
    return tuple(f"{sheet.reference(column)}={value}" for value in values)


def check_for_unsold(sheet: Sheet, used: Collection[int], could_be_components: bool = False) -> None:
    """Cancelled orders may be meant to count, so they get a note. Parts that are not fitted never are."""
    settled = {_parsed(sheet, condition)[0] for condition in sheet.options.skip_where}
    for column in sheet.columns:
        if column in used or column in settled or not (conditions := conditions_for_no(sheet, column)):
            continue
        name = sheet.names[column]
        is_a_flag = could_be_components and sheet.column(column).is_flags
        if is_a_flag and not says_no(name):
            continue  # a component, which some orders do without
        flags = " ".join(as_typed("--skip-where", condition) for condition in conditions)
        is_about_parts = says_not_fitted(name) or any(map(says_not_fitted, sheet.column(column).texts))
        cause = f"column {sheet.label(column)!r} marks some rows as not {'fitted' if is_about_parts else 'sold'}"
        if is_a_flag or (is_about_parts and not could_be_components):
            raise Ambiguity(
                f"{sheet.grid.source}: {cause}. Leave them out with {flags}, or give the column to --ignore-columns.",
                [{"skip_where": conditions}, {"ignore_columns": sheet.references([column])}],
            )
        sheet.notes.append(Doubt(f"All rows count, though {cause}. To leave those out, give {flags}."))
