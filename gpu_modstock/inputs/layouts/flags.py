"""Read a table with a column for each component, or for each choice among components.

The user is asked where it is unclear which columns hold components, or what a mark means.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.text import as_typed, counted, listing
from ...model.bits import Integers
from ..ambiguity import Ambiguity, Overrides
from ..grid import BLANK, clean, first_where, is_number, parse_number
from ..orders import Orders, one_by_one
from ..vocabulary import (
    CROSSES,
    LETTER_PAIRS,
    LIKE_NO,
    NOT_FITTED,
    TICKS,
    Role,
    flag_value,
    is_calendar_name,
    is_error_value,
    is_identifier,
    is_missing_marker,
    name_key,
)
from .checks import check_for_demand, demand_source, drop_sum_row
from .columns import MOST_KINDS, ColumnProfile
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

# Microsoft Access writes yes as this.
_ACCESS_YES = "-1"
# Beside a known yes, a mark is no stray if it fills this share of its columns.
_LEAST_SHARE = 0.1


def read_flag_table(sheet: Sheet) -> Orders:
    options = sheet.options
    demand_column = sheet.demand_column()
    candidates = [column for column in sheet.columns if column != demand_column]
    choices = [] if sheet.takes_every_choice else sheet.find_all(options.choices, "--choices")
    if picked := sheet.find_all(options.columns, "--columns"):
        candidates = [column for column in candidates if column in picked or column in choices]
    sheet.check_formulas(candidates if demand_column is None else [*candidates, demand_column])
    _drop_unlabelled_total(sheet, candidates)
    drop_sum_row(sheet, None, 0, is_a_product=True)  # a row with no flag is left out anyway, so only on request
    profiles = {column: sheet.whole_column(column) for column in candidates}
    if sheet.takes_every_choice:
        choices = [column for column in candidates if profiles[column].other]
    others = [column for column in candidates if profiles[column].other and column not in choices]
    amounts = amount_columns(sheet, others) if options.quantities else []
    others = sorted(set(others) - set(amounts))
    check_marks(sheet, {column: profile for column, profile in profiles.items() if column not in choices})
    check_other_columns(sheet, {column: profiles[column] for column in others}, picked)
    if not options.none_value:
        for column in choices:
            sheet.check_no_error_value(column)

    used = {column: profile for column, profile in profiles.items() if column not in others}
    orders = _orders(sheet, used, set(choices), set(amounts), demand_column)
    _check_demand(sheet, demand_column, [] if picked else others)
    kind = "flags and choices" if choices else "flags"
    sheet.notes.insert(
        0, f"Read a table of {kind} with {counted(len(sheet.rows), 'row')}; {demand_source(sheet, demand_column)}."
    )
    if left_out := [column for column in others if not (sheet.grid.is_turned and column == 0)]:
        sheet.notes.append(
            f"Left out {counted(len(left_out), 'column')} with no flags: {listing(map(sheet.label, left_out))}. "
            "--choices makes components of a column's values."
        )
    return orders


def _orders(
    sheet: Sheet, columns: dict[int, ColumnProfile], choices: set[int], amounts: set[int], demand_column: int | None
) -> Orders:
    holders: dict[str, Integers] = {}
    exclusive = []
    quantities = {}
    for column, profile in columns.items():
        found = {}
        if column in choices:
            found = _choice_holders(sheet, column)
            exclusive.append(range(len(holders), len(holders) + len(found)))
        elif column in amounts:
            cells = sheet.quantities(column, blank=0)
            found = {sheet.label(column): np.flatnonzero(cells > 0)}
            quantities[sheet.label(column)] = cells[cells > 0]
        elif sheet.names[column] or profile.is_flags:
            found = _flag_holders(sheet, column, profile)
        if repeated := [name for name in found if name in holders]:
            raise InputError(f"{sheet.grid.place(sheet.header)}: two columns are named {min(repeated)!r}. Rename one.")
        holders |= found
    if not any(len(rows) for rows in holders.values()):
        raise Ambiguity(
            f"{sheet.grid.source}: no column flags a component with 1/0, x/blank, yes/no or true/false. "
            "Name what it has: --order-column and --item-column, --product-column, --choices, or --layout baskets.",
            [],
        )
    demand = sheet.demand(demand_column)
    orders = Orders.from_holders(holders, demand, lambda at: sheet.grid.place(sheet.rows[at]), exclusive)
    origin = one_by_one(lambda: sheet.row_numbers([*columns, demand_column]), len(demand))
    each_quantity = (quantities.get(name, np.ones(len(rows))) for name, rows in holders.items())
    return replace(orders, origin=origin, quantity=np.concatenate(list(each_quantity)) if quantities else None)


def _drop_unlabelled_total(sheet: Sheet, columns: list[int]) -> None:
    """Drop a last row in which each flag column holds its own count, and some count is not a flag."""
    if len(sheet.rows) < 3:
        return
    grid = sheet.grid
    last = sheet.rows[-1:]
    texts = {column: grid.texts[grid.column(column, last)[0]] for column in columns}
    if all(flag_value(text) is not None or not text.isdecimal() for text in texts.values()):
        return
    sums = []
    for column, text in texts.items():
        above = grid.column(column, sheet.rows[:-1])
        if len(grid.distinct(above)) <= 4 and not grid.where(above, lambda cell: flag_value(cell) is None).any():
            sums.append((parse_number(text or "0", "."), int(grid.where(above, flag_value).sum())))
    if len(sums) > 1 and all(given == count for given, count in sums) and max(count for _, count in sums) > 1:
        sheet.drop_last_row("totals row")


def _flag_holders(sheet: Sheet, column: int, found: ColumnProfile) -> dict[str, Integers]:
    cells = found.cells
    if not sheet.names[column]:
        if column == 0 and len(sheet.rows) <= 2:  # the row numbers that pandas writes
            return {}
        raise InputError(f"{sheet.grid.place(sheet.header)}: column {column + 1} holds flags but has no name. Name it.")
    letters = {text.casefold() for text in found.texts if len(text) == 1 and text.isascii() and text.isalpha()}
    if not any(letters <= pair for pair in LETTER_PAIRS):
        raise Ambiguity(
            f"{sheet.grid.source}: the letters in {sheet.label(column)!r} are no pair for yes and no. If they are "
            "types, give the column to --choices; otherwise to --ignore-columns, or the letters to --yes-value.",
            [{"choices": sheet.references([column])}, {"ignore_columns": sheet.references([column])}],
        )
    if found.no and found.blanks:
        if (position := first_where(sheet.grid.lengths[sheet.rows] <= column)) is not None:
            raise InputError(
                f"{sheet.place(position, column)}: the row ends before this column. Complete or remove it."
            )
        first = sheet.place(int(np.flatnonzero(cells == BLANK)[0]), column)
        sheet.notes.append(f"Read {counted(found.blanks, 'blank cell')} as no, from {first}.")
    return {sheet.names[column]: np.flatnonzero(found.says_yes)}


def _choice_holders(sheet: Sheet, column: int) -> dict[str, Integers]:
    cells = sheet.cells(column)
    texts = sheet.grid.texts
    codes = sheet.grid.distinct(cells).tolist()
    if len(codes) > MOST_KINDS:
        raise InputError(
            f"{sheet.grid.source}: column {sheet.label(column)!r} has {len(codes):,} values, too many for choices. "
            "Leave it out with --ignore-columns."
        )
    none = {"", *(clean(value).casefold() for value in sheet.options.none_value)}
    spellings: dict[str, list[int]] = {}
    for code in codes:
        spellings.setdefault(texts[code].casefold(), []).append(code)

    counts = np.bincount(cells)

    def natural(value: str) -> tuple[float, str]:
        return parse_number(value, ".") or 0.0, value

    return {
        f"{sheet.label(column)}={texts[max(spellings[value], key=counts.__getitem__)]}": np.flatnonzero(
            np.isin(cells, spellings[value])
        )
        for value in sorted(spellings.keys() - none, key=natural)
    }


def _check_demand(sheet: Sheet, demand_column: int | None, left_out: list[int]) -> None:
    """Stop where a guess about the demand column would change the answer."""
    if sheet.options.demand_column is not None:
        return
    if demand_column is not None:
        found = sheet.column(demand_column)
        if name_key(sheet.names[demand_column]) != "demand" and found.is_flags and found.no:
            raise Ambiguity(
                f"{sheet.grid.source}: column {sheet.label(demand_column)!r} could be the demand or a component. "
                "Name the demand column with --demand-column.",
                [
                    {"demand_column": sheet.reference(demand_column)},
                    {"ignore_columns": (sheet.reference(demand_column),)},
                ],
            )
        return
    check_for_demand(sheet, left_out)


def flag_columns(sheet: Sheet) -> list[int]:
    """Find the columns that hold flags, marks or quantities, or flags but for a few cells."""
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
    """Find those of the columns that hold quantities, under `--quantities`."""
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
    """Tell whether a column holds small amounts, with none in some rows."""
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
    """Tell whether a column holds days, weeks or months.

    They have such a name, or are never absent and run in order.
    """
    return is_calendar_name(sheet.names[index]) or sheet.column(index).runs_in_order


def _about_quantities(sheet: Sheet) -> str:
    dates = [at for at in sheet.columns if sheet.column(at).values is not None and _is_calendar(sheet, at)]
    remark = (
        f" {listing(map(sheet.label, dates))} hold dates that are never absent, so are no components." if dates else ""
    )
    return f" --quantities reads each cell as a quantity.{remark}"


def _may_be_components(profiles: dict[int, ColumnProfile], amounts: list[int], flags: set[int]) -> bool:
    """Tell whether columns of amounts may be components.

    They are if many, if they have blanks, or if they are small counts among flags.
    """

    def stands_among_flags(index: int) -> bool:
        values = profiles[index].values
        is_small = profiles[index].is_whole and values is not None and values.max() <= _LARGEST_PLAIN_AMOUNT
        return is_small and not flags.isdisjoint((index - 1, index + 1))

    are_many = 3 * len(amounts) >= len(flags)
    return are_many or any(profiles[index].blanks or stands_among_flags(index) for index in amounts)


def _are_codes(columns: list[ColumnProfile]) -> bool:
    """Tell whether numbers are codes, not quantities.

    Codes may be negative, or run on from 0 with no gap and few zeros.
    """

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


def unread_marks(sheet: Sheet) -> list[str]:
    """Find the unknown texts that are used as flags are: symbols, or the same text in several columns."""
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
    """Ask what any unknown mark means. `columns` are all those that could be components."""
    unread = [mark for mark in unread_marks(sheet) if any(mark in each.other_texts for each in columns.values())]
    if unread:
        marked = {at: each for at, each in columns.items() if not set(unread).isdisjoint(each.other_texts)}
        raise _unread_question(sheet, unread, marked)
    _check_crosses(sheet, [each for each in columns.values() if each.is_flags])


def check_blanks(sheet: Sheet) -> None:
    """Ask about columns that have only blanks and a mark such as DNP.

    A blank usually says no, but there it says yes.
    """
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
    """Ask what a cross means, where that is unclear.

    A cross alone means yes. Beside ticks it means no, unless it is a plain letter and blanks say no already.
    """
    texts = {text for column in flags for text in column.texts}
    crosses = sorted(texts & CROSSES)
    has_a_no = any(column.blanks or column.no for column in flags)
    if texts & TICKS and crosses and not (has_a_no and all(map(str.isascii, crosses))):
        raise Ambiguity(
            f"{sheet.grid.source}: both {min(texts & TICKS)} and {crosses[0]} are used, so {crosses[0]} may mean no. "
            "Give it to --none-value, or if it means yes too, to --yes-value.",
            [{"none_value": tuple(crosses)}, {"yes_value": tuple(crosses)}],
        )
