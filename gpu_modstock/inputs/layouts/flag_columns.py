"""Which of a table's columns hold components, and where that has to be asked."""

import numpy as np

from ...phrases import listing
from ..ambiguity import Ambiguity, Overrides
from ..decoding.headings import Role, is_calendar_name, is_identifier
from ..decoding.numbers import is_number
from ..decoding.vocabulary import flag_value, is_missing_marker
from .column_profile import ColumnProfile
from .marks import unread_marks
from .sheet import Sheet

# A column of quantities has at most this many values unasked, and this many under `--quantities`.
_MOST_AMOUNTS = 40
_MOST_GIVEN_AMOUNTS = 100
_LARGEST_PLAIN_AMOUNT = 20
# A table is one of coded choices if it has this many columns in which codes are common.
_FEWEST_CODED = 3
_FEWEST_CODES = 5
_ENOUGH_ROWS = 30
_MOST_ZEROS_AMONG_CODES = 0.4


def flag_columns(sheet: Sheet) -> list[int]:
    """Those that hold flags, marks or quantities, or flags but for a few cells."""
    demand = sheet.with_role(Role.DEMAND, Role.QUANTITY)
    if sheet.options.demand_column:
        demand.append(sheet.find(sheet.options.demand_column, "--demand-column"))
    marks = set(unread_marks(sheet))

    def holds_flags(index: int) -> bool:
        column = sheet.column(index)
        has_marks = bool(column.other) and marks.issuperset(column.other_texts)
        return column.is_flags or column.has_strays or has_marks or _is_quantities(sheet, index)

    return [index for index in sheet.columns if index not in demand and sheet.names[index] and holds_flags(index)]


def amount_columns(sheet: Sheet, columns: list[int]) -> list[int]:
    """Under `--quantities`: those of the columns that hold them."""
    amounts = [index for index in columns if _could_be_amounts(sheet, index)]
    dates = {index for index in amounts if _is_calendar(sheet, index)}
    beside_dates = {index + step for index in dates for step in (-1, 1)}
    dates |= {index for index in amounts if index in beside_dates and sheet.column(index).is_constant}
    return [index for index in amounts if index not in dates]


def check_other_columns(sheet: Sheet, profiles: dict[int, ColumnProfile], picked: list[int]) -> None:
    """Stop at a column that may hold components after all. Among coded choices, a rare code is no stray."""
    fewest_codes = max(_FEWEST_CODES, len(sheet.rows) // 10)
    coded = [each for each in profiles.values() if each.is_coded and each.no and each.other >= fewest_codes]
    is_coded = len(coded) >= _FEWEST_CODED
    amounts = [column for column in profiles if _is_quantities(sheet, column)]
    for column, found in profiles.items():
        sheet.check_not_spoiled(column)
        is_innocent = is_identifier(sheet.names[column]) or (found.is_coded and is_coded)
        # Every row of a chart that is not filled throughout is a component.
        has_strays = found.has_strays or (sheet.grid.is_turned and 2 * found.other <= len(found.cells))
        if column in picked or (has_strays and not is_innocent):
            raise _stray_question(sheet, column, found, amounts)
    if amounts and sheet.options.quantities is None:
        flags = set(flag_columns(sheet)) - set(amounts)
        if not (is_coded and flags and _are_codes(coded)) and _may_be_components(profiles, amounts, flags):
            raise _quantity_question(sheet, amounts)


def _is_quantities(sheet: Sheet, index: int) -> bool:
    """Small amounts, with none in some rows."""
    column = sheet.column(index)
    if not column.other or column.kinds > _MOST_AMOUNTS or column.values is None or is_identifier(sheet.names[index]):
        return False
    return column.values.min() == 0 and not (column.is_unique and column.counts_lines())


def _could_be_amounts(sheet: Sheet, index: int) -> bool:
    column = sheet.column(index)
    is_key = is_identifier(sheet.names[index]) or (column.is_unique and column.counts_lines())
    if column.values is None or column.values.min() < 0 or is_key or column.kinds > _MOST_GIVEN_AMOUNTS:
        return False
    # Prices and volumes are never absent.
    return column.values.min() == 0 or (column.is_whole and column.values.max() < _MOST_GIVEN_AMOUNTS)


def _is_calendar(sheet: Sheet, index: int) -> bool:
    """Days, weeks or months: they have such a name, or are never absent and run in order."""
    return is_calendar_name(sheet.names[index]) or sheet.column(index).runs_in_order


def _about_quantities(sheet: Sheet) -> str:
    dates = [at for at in sheet.columns if sheet.column(at).values is not None and _is_calendar(sheet, at)]
    remark = (
        f" {listing(map(sheet.label, dates))} hold dates that are never absent, so are no components." if dates else ""
    )
    return f" --quantities reads each cell as a quantity.{remark}"


def _may_be_components(profiles: dict[int, ColumnProfile], amounts: list[int], flags: set[int]) -> bool:
    """They are many, have blanks, or are small counts that stand among the flags."""

    def stands_among_flags(index: int) -> bool:
        values = profiles[index].values
        is_small = profiles[index].is_whole and values is not None and values.max() <= _LARGEST_PLAIN_AMOUNT
        return is_small and not flags.isdisjoint((index - 1, index + 1))

    are_many = 3 * len(amounts) >= len(flags)
    return are_many or any(profiles[index].blanks or stands_among_flags(index) for index in amounts)


def _are_codes(columns: list[ColumnProfile]) -> bool:
    """Codes may be negative. Or they run on from 0 with no gap, and 0 is just one of them; quantities do neither."""

    def runs_on(values: np.ndarray) -> bool:
        has_no_gap = len(np.unique(values)) == values.max() + 1
        return bool(len(values) >= _ENOUGH_ROWS and has_no_gap and np.mean(values == 0) < _MOST_ZEROS_AMONG_CODES)

    values = [np.zeros(1) if column.values is None else column.values for column in columns]
    return any(each.min() < 0 for each in values) or all(map(runs_on, values))


def _quantity_question(sheet: Sheet, amounts: list[int]) -> Ambiguity:
    as_choices: list[Overrides] = [] if sheet.grid.is_turned else [{"choices": sheet.references(amounts)}]
    return Ambiguity(
        f"{sheet.grid.source}: {listing(map(sheet.label, amounts))} may hold quantities. --choices takes them as "
        f"codes, and --no-quantities leaves them out.{_about_quantities(sheet)}",
        [{"quantities": True}, {"quantities": False}, *as_choices],
    )


def _stray_question(sheet: Sheet, column: int, found: ColumnProfile, amounts: list[int]) -> Ambiguity:
    cells = sheet.cells(column)
    position = int(np.flatnonzero(sheet.grid.where(cells, lambda text: flag_value(text) is None))[0])
    strays = tuple(found.other_texts)
    ways: list[Overrides] = [
        {"yes_value": strays},
        {"none_value": strays},
        {"ignore_columns": sheet.references([column])},
    ]
    if all(map(is_number, strays)):
        ways = [{"quantities": True}, {"ignore_columns": sheet.references(dict.fromkeys([column, *amounts]))}]
    elif all(map(is_missing_marker, strays)):
        ways = [{"none_value": strays}]
    return Ambiguity(
        f"{sheet.place(position, column)}: {sheet.grid.texts[cells[position]]!r} is not a flag (1/0, x/blank, yes/no, "
        "true/false). Correct it, give it to --yes-value or --none-value, or its column to --choices or "
        "--ignore-columns." + ("" if found.values is None else _about_quantities(sheet)),
        ways,
    )
