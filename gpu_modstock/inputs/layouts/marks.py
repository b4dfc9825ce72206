"""Marks that are used as flags, and whose meaning is not known."""

from collections import Counter

from ...phrases import as_typed, listing
from ..ambiguity import Ambiguity, Overrides
from ..decoding.vocabulary import CROSSES, LIKE_NO, NOT_FITTED, TICKS, is_error_value
from .column_profile import ColumnProfile
from .sheet import Sheet

# Microsoft Access writes yes as this.
_ACCESS_YES = "-1"
# Beside a known yes, a mark is no stray if it fills this share of its columns.
_LEAST_SHARE = 0.1


def unread_marks(sheet: Sheet) -> list[str]:
    """Texts that are used as a flag is, and are none that we know: symbols, or the same in several columns."""
    columns = [sheet.column(column) for column in sheet.columns]
    knows_a_yes = any(column.yes and column.is_flags for column in columns)
    marked = [each for each in columns if _has_two_marks(each, knows_a_yes)]
    spread = Counter(text for column in marked for text in column.other_texts)
    with_flags = {text for each in marked if each.blanks or each.no or each.yes for text in each.other_texts}

    def is_mark(text: str) -> bool:
        is_symbol = len(text) == 1 or not any(map(str.isalnum, text))
        is_spread = spread[text] > 1
        return (text in with_flags and (is_spread or is_symbol)) or (is_spread and len(spread) == 2)

    return [text for text in spread if is_mark(text) and not is_error_value(text)]


def check_marks(sheet: Sheet, columns: dict[int, ColumnProfile]) -> None:
    """`columns` are all that could be components."""
    unread = [mark for mark in unread_marks(sheet) if any(mark in each.other_texts for each in columns.values())]
    if unread:
        marked = {at: each for at, each in columns.items() if not set(unread).isdisjoint(each.other_texts)}
        raise _unread_question(sheet, unread, marked)
    _check_crosses(sheet, [each for each in columns.values() if each.is_flags])


def check_blanks(sheet: Sheet) -> None:
    """A blank says no. But where columns have only blanks and a mark such as DNP, it says yes."""
    columns = [sheet.column(column) for column in sheet.columns]
    marks = [
        text for each in columns if each.blanks and not each.yes for text in each.texts if text.casefold() in NOT_FITTED
    ]
    if len(marks) > max(1, sum(bool(each.yes and each.no) for each in columns)):
        raise Ambiguity(
            f"{sheet.grid.source}: the mark {marks[0]!r} means do not fit, so a blank may mean fitted. "
            f"If so, give --yes-value {as_typed('')}. If a blank means no too, give --none-value {as_typed(marks[0])}.",
            [{"yes_value": ("",)}, {"none_value": tuple(dict.fromkeys(marks))}],
        )


def _has_two_marks(column: ColumnProfile, knows_a_yes: bool) -> bool:
    if column.other_texts == [_ACCESS_YES]:
        return not knows_a_yes and not column.yes
    if not 0 < len(column.other_texts) <= 2 or column.values is not None:
        return False
    return not column.yes or (column.other >= _LEAST_SHARE * len(column.cells) and not (column.blanks or column.no))


def _unread_question(sheet: Sheet, marks: list[str], marked: dict[int, ColumnProfile]) -> Ambiguity:
    crosses = sorted({text for each in marked.values() for text in each.texts} & CROSSES)
    has_a_no = any(each.blanks or each.no for each in marked.values())
    has_a_yes = any(each.yes for each in marked.values())
    like_no = tuple(mark for mark in marks if mark in LIKE_NO)
    like_yes = tuple(mark for mark in marks if mark not in LIKE_NO)
    ways: list[Overrides] = [{"yes_value": like_yes, "none_value": like_no}]
    if has_a_yes and not has_a_no and not like_no:
        ways = [{"yes_value": like_yes, "none_value": tuple(crosses)}, {"none_value": like_yes}]
        ways = ways if crosses else ways[1:]
    elif len(like_yes) == 2:
        either = [{"yes_value": (yes,), "none_value": (no,)} for yes, no in (like_yes, like_yes[::-1])]
        ways = ways + either if has_a_no else either
    columns = sheet.references(marked)
    return Ambiguity(
        f"{sheet.grid.source}: the mark {listing(map(repr, marks + crosses))} is used as a flag. Give it to "
        "--yes-value or --none-value, or the columns to --choices.",
        [{name: value for name, value in way.items() if value} for way in ways]
        + [{"ignore_columns": columns}]
        + ([] if sheet.grid.is_turned else [{"choices": columns}]),
    )


def _check_crosses(sheet: Sheet, flags: list[ColumnProfile]) -> None:
    """A cross alone means yes. Beside ticks it means no, unless it is a plain letter and blanks say no already."""
    texts = {text for column in flags for text in column.texts}
    crosses = sorted(texts & CROSSES)
    has_a_no = any(column.blanks or column.no for column in flags)
    if texts & TICKS and crosses and not (has_a_no and all(map(str.isascii, crosses))):
        raise Ambiguity(
            f"{sheet.grid.source}: both {min(texts & TICKS)} and {crosses[0]} are used, so {crosses[0]} may mean no. "
            "Give it to --none-value, or if it means yes too, to --yes-value.",
            [{"none_value": tuple(crosses)}, {"yes_value": tuple(crosses)}],
        )
