"""Rows that were not sold or not fitted: those that the file marks so, and those that `--skip-where` names."""

import difflib
from collections.abc import Collection

import numpy as np

from ...errors import InputError
from ...model.bits import Flags
from ...phrases import as_typed, counted, listing
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, clean
from ..decoding.vocabulary import NOT_FITTED, flag_value, is_filled_only_if_unsold, may_say_no, says_no, says_not_fitted
from .sheet import Sheet

# A column with more values than this is no status.
_MOST_STATES = 30
_ANY_VALUE = "*"
# Of difflib's similarity: 'canceled' is this near to 'cancelled', and one code is not so near to the next.
_MISSPELT = 0.85


def skip_rows(sheet: Sheet, used: Collection[int | None], orders: Codes | None = None) -> Flags:
    """Leave out the rows that are marked or named, and return which stay. The `used` columns mark none.

    With each line's order, a value that only first lines have is the whole order's.
    """
    given = [_parsed(sheet, condition) for condition in sheet.options.skip_where]
    for column, value in given:
        _check_spelling(sheet, column, value)
    named = {column for column, _ in given}
    marking = [column for column in sheet.columns if column not in used]
    marked = [(column, value) for column in marking for value in _values_for_no(sheet, column, column in named)]
    is_skipped = np.zeros(len(sheet.rows), np.bool_)
    for column, value in dict.fromkeys(given + marked):
        cells = sheet.cells(column) if orders is None else _of_whole_orders(sheet.cells(column), orders, value)
        matches = _cells_that_say(sheet, cells, value)
        is_skipped |= matches
        cause = "" if (column, value) in given else ", as not sold or not fitted"
        sheet.notes.append(
            f"Left out {counted(int(matches.sum()), 'row')} with '{sheet.label(column)}={value}'{cause}."
        )
    if is_skipped.all():
        raise Ambiguity(f"{sheet.grid.source}: every row is cancelled, or left out by --skip-where.", [])
    sheet.columns = [column for column in sheet.columns if column not in {column for column, _ in marked}]
    sheet.keep(~is_skipped)
    return ~is_skipped


def _parsed(sheet: Sheet, condition: str) -> tuple[int, str]:
    """Return a condition's column and its value. A column's name may hold a = itself."""
    cuts = [(condition[:at], condition[at + 1 :]) for at, mark in enumerate(condition) if mark == "=" and at]
    name, value = next((cut for cut in cuts if clean(cut[0]) in sheet.names), cuts[0])
    return sheet.find(name, "--skip-where"), clean(value).casefold()


def _check_spelling(sheet: Sheet, column: int, value: str) -> None:
    """Refuse a value that no row has if some row has nearly that. Otherwise there is just nothing to leave out."""
    texts = [text.casefold() for text in sheet.whole_column(column).texts]
    if value not in texts and value.isalpha() and (near := difflib.get_close_matches(value, texts, cutoff=_MISSPELT)):
        raise InputError(
            f"{sheet.grid.source}: no row has {value!r} in {sheet.label(column)!r}, which --skip-where names. "
            f"Did you mean {near[0]!r}?"
        )


def _of_whole_orders(cells: Codes, orders: Codes, value: str) -> Codes:
    """Spread a value that only first lines have.

    Every order has a status, but only some have a date of cancellation.
    """
    _, first_lines, order_of = np.unique(orders, return_index=True, return_inverse=True)
    filled = np.flatnonzero(cells != BLANK)
    is_on_first_lines = np.isin(filled, first_lines).all() and (value == _ANY_VALUE or len(filled) == len(first_lines))
    return cells[first_lines][order_of] if is_on_first_lines else cells


def _cells_that_say(sheet: Sheet, cells: Codes, value: str) -> Flags:
    """Mark the cells with a value. The words yes and no stand for every way to write them."""
    if value == _ANY_VALUE:
        return np.asarray(cells != BLANK)
    wanted = {"yes": True, "no": False}.get(value)
    return sheet.grid.where(
        cells, lambda text: text.casefold() == value or (wanted is not None and _is_set(text) is wanted)
    )


def _is_set(text: str) -> bool | None:
    """Return what a flag says. A mark such as DNP is set, and so says yes."""
    return True if text.casefold() in NOT_FITTED else flag_value(text)


def _values_for_no(sheet: Sheet, column: int, is_named: bool) -> list[str]:
    """Return the values by which a column plainly marks rows as not sold or not fitted.

    A doubtful mark is asked about.
    """
    name = sheet.names[column]
    if is_filled_only_if_unsold(name):
        return [_ANY_VALUE] if sheet.whole_column(column).kinds else []
    if sheet.column(column).kinds > _MOST_STATES:
        return []
    texts = sheet.whole_column(column).texts
    has_a_yes = any(map(_is_set, texts))
    doubtful = ["yes"] if may_say_no(name) and has_a_yes else list(filter(may_say_no, texts))
    if doubtful and not is_named:
        conditions = tuple(f"{sheet.reference(column)}={value}" for value in doubtful)
        cancelled = tuple(f"{sheet.reference(column)}={text}" for text in texts if says_no(text))
        counting = {"ignore_columns": sheet.references([column])} | ({"skip_where": cancelled} if cancelled else {})
        raise Ambiguity(
            f"{sheet.grid.source}: column {sheet.label(column)!r} has {listing(map(repr, doubtful))}, so some rows may "
            f"not have been sold. Leave them out with --skip-where {as_typed(conditions[0])}, or give the column to "
            "--ignore-columns.",
            [{"skip_where": conditions}, counting],
        )
    if says_no(name) and has_a_yes:
        return ["yes", *(text.casefold() for text in texts if says_no(text) and not _is_set(text))]
    # In a table of flags or a chart, DNP says no of one cell, and not of its row.
    may_be_flags = sheet.options.layout in ("flags", "chart") or bool(sheet.options.columns or sheet.options.choices)
    return [text.casefold() for text in texts if says_no(text) and not (may_be_flags and says_not_fitted(text))]
