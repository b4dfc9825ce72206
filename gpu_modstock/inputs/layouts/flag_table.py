"""A table with a column for each component, or for each choice among components."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.bits import Integers
from ...phrases import counted, listing
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, clean, first_where
from ..decoding.numbers import parse_number
from ..decoding.vocabulary import LETTER_PAIRS, flag_value, name_key
from ..orders import Orders, one_by_one
from .column_profile import MOST_KINDS, ColumnProfile
from .flag_columns import amount_columns, check_other_columns
from .marks import check_marks
from .row_demand import check_for_demand, demand_source, drop_sum_row
from .sheet import Sheet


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
