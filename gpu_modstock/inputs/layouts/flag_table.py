"""A table with a column for each component, or for each choice among components."""

from collections import Counter

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...phrases import counted, listing
from ..ambiguity import Ambiguity, Overrides
from ..decoding.grid import BLANK, clean, first_where
from ..decoding.numbers import is_number, parse_number
from ..decoding.vocabulary import DEMAND_NAMES, flag_value, is_error_value, is_identifier, is_missing_marker, name_key
from ..orders import Orders
from .column_profile import MOST_KINDS, ColumnProfile
from .row_demand import check_for_demand, drop_sum_row
from .sheet import Sheet

_ABOUT_QUANTITIES = " If the columns hold quantities, --quantities counts any positive one as present."


def flag_columns(sheet: Sheet) -> list[int]:
    demand = sheet.known_as(DEMAND_NAMES)
    if sheet.options.demand_column:
        demand.append(sheet.find(sheet.options.demand_column, "--demand-column"))
    found = {column: sheet.column(column) for column in sheet.columns if column not in demand and sheet.names[column]}
    return [at for at, column in found.items() if column.is_flags or column.has_strays or _is_quantities(sheet, at)]


def unread_marks(sheet: Sheet) -> list[str]:
    """Texts that are used as a flag is, and are none that we know: short ones, or the same in several columns."""
    columns = [sheet.column(column) for column in sheet.columns]
    sparse = [each for each in columns if 0 < len(each.other_texts) <= 2 and not each.yes and each.values is None]
    spread = Counter(text for column in sparse for text in column.other_texts)
    gapped = {text for column in sparse if column.blanks or column.no for text in column.other_texts}
    is_mark = {
        text: count > 1 or (text in gapped and (len(text) == 1 or not any(map(str.isalnum, text))))
        for text, count in spread.items()
    }
    return [
        text for text in spread if is_mark[text] and (text in gapped or len(spread) == 2) and not is_error_value(text)
    ]


def _is_quantities(sheet: Sheet, index: int) -> bool:
    """Small amounts, with none in some rows."""
    column = sheet.column(index)
    if not column.other or column.kinds > 40 or column.values is None or is_identifier(sheet.names[index]):
        return False
    return column.values.min() == 0 and not (column.is_unique and column.counts_lines())


def read_flag_table(sheet: Sheet) -> Orders:
    options = sheet.options
    demand_column = sheet.demand_column()
    candidates = [column for column in sheet.columns if column != demand_column]
    choices = [] if sheet.takes_every_choice else sheet.find_all(options.choices, "--choices")
    if picked := sheet.find_all(options.columns, "--columns"):
        candidates = [column for column in candidates if column in picked or column in choices]
    _drop_unlabelled_total(sheet, candidates)
    drop_sum_row(sheet, None, 0, is_a_product=True)  # a row with no flag is left out anyway, so only on request
    profiles = {column: ColumnProfile(sheet.grid, sheet.cells(column)) for column in candidates}
    if sheet.takes_every_choice:
        choices = [column for column in candidates if profiles[column].other]
    others = [column for column in candidates if profiles[column].other and column not in choices]
    amounts = [column for column in others if options.quantities and _could_be_amounts(sheet, column)]
    others = [column for column in others if column not in amounts]
    _check_others(sheet, {column: profiles[column] for column in others}, picked)
    if not options.none_value:
        for column in choices:
            sheet.check_no_error_value(column)

    holders: dict[str, Integers] = {}
    exclusive = []
    for column in candidates:
        if column in choices:
            found = _choice_holders(sheet, column)
            exclusive.append(range(len(holders), len(holders) + len(found)))
        elif column in amounts:
            found = {sheet.label(column): np.flatnonzero(sheet.numbers(column, "quantity", blank=0) > 0)}
        elif column not in others and (sheet.names[column] or profiles[column].is_flags):
            found = _flag_holders(sheet, column, profiles[column])
        else:
            continue
        if repeated := found.keys() & holders.keys():
            raise InputError(f"{sheet.grid.place(sheet.header)}: two columns are named {min(repeated)!r}. Rename one.")
        holders |= found
    if not any(len(rows) for rows in holders.values()):
        raise InputError(
            f"{sheet.grid.source}: no column flags a component with 1/0, x/blank, yes/no or true/false. "
            "Name what it has: --order-column and --item-column, --product-column, --choices, or --layout baskets."
        )
    orders = Orders.from_holders(
        holders, sheet.demand(demand_column), lambda at: sheet.grid.place(sheet.rows[at]), exclusive
    )
    _check_demand(sheet, demand_column, orders, [] if picked else others)
    source = "each row is one order" if demand_column is None else f"demand is in {sheet.label(demand_column)!r}"
    sheet.notes.insert(0, f"Read a table of flags with {counted(len(sheet.rows), 'row')}; {source}.")
    if others:
        sheet.notes.append(
            f"Left out {counted(len(others), 'column')} that are not flags: {listing(map(sheet.label, others))}. "
            "--choices makes components of a column's values."
        )
    return orders


def _drop_unlabelled_total(sheet: Sheet, columns: list[int]) -> None:
    """A last row in which each flag column holds its own count, and some count is no flag."""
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


def _could_be_amounts(sheet: Sheet, index: int) -> bool:
    column = sheet.column(index)
    is_key = is_identifier(sheet.names[index]) or (column.is_unique and column.counts_lines()) or column.kinds > 100
    if column.values is None or column.values.min() < 0 or is_key:
        return False
    # Prices and volumes are never absent.
    return column.values.min() == 0 or (column.is_whole and column.values.max() < 100)


def _check_others(sheet: Sheet, profiles: dict[int, ColumnProfile], picked: list[int]) -> None:
    """Stop at a column that may hold components after all. Among coded choices, a rare code is no stray."""
    options = sheet.options
    source = sheet.grid.source
    plainly_coded = [p for p in profiles.values() if p.is_coded and p.no and p.other >= max(5, len(sheet.rows) // 10)]
    is_coded = len(plainly_coded) >= 3
    amounts = [column for column in profiles if _is_quantities(sheet, column)]
    for column, found in profiles.items():
        if all(map(is_error_value, found.other_texts)):
            sheet.check_no_error_value(column)
        innocent = is_identifier(sheet.names[column]) or (found.is_coded and is_coded)
        if column in picked or (found.has_strays and not innocent):
            cells = sheet.cells(column)
            position = int(np.flatnonzero(sheet.grid.where(cells, lambda text: flag_value(text) is None))[0])
            raise Ambiguity(
                f"{sheet.place(position, column)}: {sheet.grid.texts[cells[position]]!r} is not a flag "
                "(1/0, x/blank, yes/no, true/false). Correct it, or give the column to --choices or --ignore-columns."
                + ("" if found.values is None else _ABOUT_QUANTITIES),
                _ways_with(sheet, column, found, amounts),
            )
    if marks := [mark for mark in unread_marks(sheet) if any(mark in p.other_texts for p in profiles.values())]:
        marked = tuple(sheet.reference(at) for at, p in profiles.items() if not set(marks).isdisjoint(p.other_texts))
        either = [{"yes_value": (mark,), "none_value": tuple(set(marks) - {mark})} for mark in marks if len(marks) == 2]
        raise Ambiguity(
            f"{source}: the mark {listing(map(repr, marks))} is used as a flag. Give it to --yes-value or "
            "--none-value, or the columns to --choices.",
            [{"yes_value": tuple(marks)}, *either, {"choices": marked}, {"ignore_columns": marked}],
        )
    flags = len(flag_columns(sheet)) - len(amounts)
    if (
        amounts
        and not (is_coded and flags and _are_codes(plainly_coded))
        and options.quantities is None
        and (3 * len(amounts) >= flags or any(profiles[at].blanks for at in amounts))
    ):
        names = tuple(map(sheet.reference, amounts))
        raise Ambiguity(
            f"{source}: {listing(map(sheet.label, amounts))} may hold quantities. --quantities counts any positive one "
            "as present, --choices takes them as codes, and --no-quantities leaves them out.",
            [{"quantities": True}, {"choices": names}, {"quantities": False}],
        )


def _are_codes(columns: list[ColumnProfile]) -> bool:
    """Codes may be negative. Or they run on from 0 with no gap, and 0 is just one of them; quantities do neither."""
    values = [np.zeros(1) if column.values is None else column.values for column in columns]
    runs_on = (
        len(each) >= 30 and len(np.unique(each)) == each.max() + 1 and np.mean(each == 0) < 0.4 for each in values
    )
    return any(each.min() < 0 for each in values) or all(runs_on)


def _ways_with(sheet: Sheet, column: int, found: ColumnProfile, amounts: list[int]) -> list[Overrides]:
    strays = tuple(found.other_texts)
    name = (sheet.reference(column),)
    if all(map(is_number, strays)):
        return [
            {"quantities": True},
            {"ignore_columns": tuple(map(sheet.reference, dict.fromkeys([column, *amounts])))},
        ]
    none: Overrides = {"none_value": strays}
    return [none] if all(map(is_missing_marker, strays)) else [{"yes_value": strays}, none, {"ignore_columns": name}]


def _flag_holders(sheet: Sheet, column: int, found: ColumnProfile) -> dict[str, Integers]:
    cells = sheet.cells(column)
    if not sheet.names[column]:
        if column == 0 and len(sheet.rows) <= 2:  # the row numbers that pandas writes
            return {}
        raise InputError(f"{sheet.grid.place(sheet.header)}: column {column + 1} holds flags but has no name. Name it.")
    if found.no and found.blanks:
        if (position := first_where(sheet.grid.lengths[sheet.rows] <= column)) is not None:
            raise InputError(
                f"{sheet.place(position, column)}: the row ends before this column. Complete or remove it."
            )
        first = sheet.place(int(np.flatnonzero(cells == BLANK)[0]), column)
        sheet.notes.append(f"Read {counted(found.blanks, 'blank cell')} as no, from {first}.")
    return {sheet.names[column]: np.flatnonzero(sheet.grid.where(cells, flag_value))}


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

    def natural(value: str) -> tuple[float, str]:
        return parse_number(value, ".") or 0.0, value

    return {
        f"{sheet.label(column)}={texts[spellings[value][0]]}": np.flatnonzero(np.isin(cells, spellings[value]))
        for value in sorted(spellings.keys() - none, key=natural)
    }


def _check_demand(sheet: Sheet, demand_column: int | None, orders: Orders, left_out: list[int]) -> None:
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
    # Zobrist hashing: rows with the same components get the same number.
    signatures = np.zeros(len(sheet.rows), np.uint64)
    keys = np.random.PCG64(0).random_raw(len(orders.names))
    np.bitwise_xor.at(signatures, orders.order, keys[orders.item])
    check_for_demand(sheet, left_out, signatures.view(np.int64))
