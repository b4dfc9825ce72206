"""A table with a column for each component, or for each choice among components."""

import re
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..errors import InputError, counted, listing
from ..model.bits import Integers
from .grid import BLANK, clean
from .numbers import parse_number
from .orders import Orders
from .sheet import Sheet
from .vocabulary import flag_value, is_identifier, name_key

# A column with more kinds of value than this is neither flags nor choices.
_MOST_KINDS = limits.COMPONENTS


@dataclass(frozen=True)
class Profile:
    """How many cells of a column say yes, say no, are blank, or hold something else."""

    yes: int
    no: int
    blank: int
    other: int
    other_texts: list[str]

    @property
    def is_flags(self) -> bool:
        return self.other == 0 and self.yes + self.no > 0

    @property
    def is_coded(self) -> bool:
        """Whole numbers around 0 and 1, such as the variants of an option."""
        return self.yes + self.no > 0 and all(re.fullmatch(r"-?\d{1,3}", text) for text in self.other_texts)

    @property
    def has_strays(self) -> bool:
        """Flags but for a few cells."""
        flags, total = self.yes + self.no, self.yes + self.no + self.blank + self.other
        if not self.other or not flags:
            return False
        varied = bool(self.no or self.blank)
        if len(self.other_texts) <= 2 and (varied or self.other == 1):
            return self.other <= flags and 2 * self.other <= total
        return varied and 10 * self.other <= flags


def profile(sheet: Sheet, column: int) -> Profile:
    counts = np.bincount(sheet.cells(column), minlength=1)
    codes = np.flatnonzero(counts[1:]) + 1
    # The commonest texts tell what a column is.
    tallies, other_texts = {True: 0, False: 0}, []
    for code in codes[np.argsort(-counts[codes], kind="stable")[:_MOST_KINDS]].tolist():
        value = flag_value(sheet.grid.texts[code])
        if value is None:
            other_texts.append(sheet.grid.texts[code])
        else:
            tallies[value] += int(counts[code])
    other = len(sheet.rows) - int(counts[BLANK]) - tallies[True] - tallies[False]
    return Profile(tallies[True], tallies[False], int(counts[BLANK]), other, other_texts)


def read_flag_table(sheet: Sheet) -> Orders:
    options = sheet.options
    _check_header(sheet)
    demand_column = sheet.demand_column()
    candidates = [column for column in sheet.columns if column != demand_column]
    every_choice = [name.casefold() for name in options.choices] == ["all"] and "all" not in sheet.names
    choices = [] if every_choice else sheet.find_all(options.choices, "--choices")
    if picked := sheet.find_all(options.columns, "--columns"):
        candidates = [column for column in candidates if column in picked or column in choices]
    _drop_unlabelled_total(sheet, candidates)
    profiles = {column: profile(sheet, column) for column in candidates}
    if every_choice:
        choices = [column for column in candidates if profiles[column].other]
    others = [column for column in candidates if profiles[column].other and column not in choices]
    _check_others(sheet, {column: profiles[column] for column in others}, picked)

    holders: dict[str, Integers] = {}
    exclusive = []
    for column in candidates:
        if column in choices:
            found = _choice_holders(sheet, column)
            exclusive.append(range(len(holders), len(holders) + len(found)))
        elif column not in others and (sheet.names[column] or profiles[column].is_flags):
            found = _flag_holders(sheet, column, profiles[column])
        else:
            continue
        for name in found.keys() & holders.keys():
            raise InputError(f"{sheet.grid.place(sheet.header)}: two columns are named {name!r}. Rename one.")
        holders |= found
    if not any(len(rows) for rows in holders.values()):
        raise InputError(
            f"{sheet.grid.source}: no column flags a component with 1/0, x/blank, yes/no or true/false. "
            "Name what it has: --order-column and --item-column, --product-column, --choices, or --layout baskets."
        )
    orders = Orders.from_holders(
        holders, sheet.demand(demand_column), lambda at: sheet.grid.place(sheet.rows[at]), exclusive
    )
    _check_demand(sheet, demand_column, orders, [column for column in others if not picked])
    source = "each row is one order" if demand_column is None else f"demand is in {sheet.label(demand_column)!r}"
    sheet.notes.insert(0, f"Read a table of flags with {counted(len(sheet.rows), 'row')}; {source}.")
    if others:
        sheet.notes.append(
            f"Left out {counted(len(others), 'column')} that are not flags: {listing(map(sheet.label, others))}. "
            "--choices makes components of a column's values."
        )
    return orders


def _check_header(sheet: Sheet) -> None:
    names = list(filter(None, sheet.names))
    digits = [name for name in names if name in ("0", "1")]
    if len(digits) > len(set(digits)) or (len(digits) == 2 and "2" not in names):
        raise InputError(
            f"{sheet.grid.place(sheet.header)} holds flags where the components' names should be. "
            "Add a header row, or give its number with --header-row."
        )


def _drop_unlabelled_total(sheet: Sheet, columns: list[int]) -> None:
    """A last row in which each flag column holds its own count, and some count is no flag."""
    if len(sheet.rows) < 3:
        return
    grid, last = sheet.grid, sheet.rows[-1:]
    texts = {column: grid.texts[grid.column(column, last)[0]] for column in columns}
    if all(flag_value(text) is not None or not text.isdecimal() for text in texts.values()):
        return
    sums = []
    for column, text in texts.items():
        above = grid.column(column, sheet.rows[:-1])
        if len(grid.distinct(above)) <= 4 and not grid.where(above, lambda cell: flag_value(cell) is None).any():
            sums.append((parse_number(text or "0", "."), int(grid.where(above, flag_value).sum())))
    if len(sums) > 1 and all(given == count for given, count in sums) and max(count for _, count in sums) > 1:
        sheet.drop(np.arange(len(sheet.rows)) == len(sheet.rows) - 1, "totals row")


def _check_others(sheet: Sheet, profiles: dict[int, Profile], picked: list[int]) -> None:
    """Refuse a column of flags with a stray value. In a table full of coded choices, a rare code is no stray."""
    plainly_coded = [p for p in profiles.values() if p.is_coded and p.no and p.other >= max(5, len(sheet.rows) // 10)]
    for column, found in profiles.items():
        innocent = is_identifier(sheet.names[column]) or (found.is_coded and len(plainly_coded) >= 3)
        if column in picked or (found.has_strays and not innocent):
            cells = sheet.cells(column)
            position = int(np.flatnonzero(sheet.grid.where(cells, lambda text: flag_value(text) is None))[0])
            raise InputError(
                f"{sheet.place(position, column)}: {sheet.grid.texts[cells[position]]!r} is not a flag "
                "(1/0, x/blank, yes/no, true/false). Correct it, or give the column to --choices or --ignore-columns."
            )


def _flag_holders(sheet: Sheet, column: int, found: Profile) -> dict[str, Integers]:
    cells = sheet.cells(column)
    if not sheet.names[column]:
        if column == 0 and len(sheet.rows) <= 2:  # the row numbers that pandas writes
            return {}
        raise InputError(f"{sheet.grid.place(sheet.header)}: column {column + 1} holds flags but has no name. Name it.")
    if found.no and found.blank:
        for position in np.flatnonzero(sheet.grid.lengths[sheet.rows] <= column)[:1].tolist():
            raise InputError(
                f"{sheet.place(position, column)}: the row ends before this column. Complete or remove it."
            )
        first = sheet.place(int(np.flatnonzero(cells == BLANK)[0]), column)
        sheet.notes.append(f"Read {counted(found.blank, 'blank cell')} as no, from {first}.")
    return {sheet.names[column]: np.flatnonzero(sheet.grid.where(cells, flag_value))}


def _choice_holders(sheet: Sheet, column: int) -> dict[str, Integers]:
    cells, texts = sheet.cells(column), sheet.grid.texts
    codes = sheet.grid.distinct(cells).tolist()
    if len(codes) > _MOST_KINDS:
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
        found = profile(sheet, demand_column)
        if name_key(sheet.names[demand_column]) != "demand" and found.is_flags and found.no:
            raise InputError(
                f"{sheet.grid.source}: column {sheet.label(demand_column)!r} could be the demand or a component. "
                "Name the demand column with --demand-column."
            )
        return
    signatures = np.zeros(len(sheet.rows), np.uint64)
    keys = np.random.PCG64(0).random_raw(len(orders.names))
    np.bitwise_xor.at(signatures, orders.order, keys[orders.item])
    # Orders repeat. A list in which no product does is likely to have its demand somewhere.
    if len(np.unique(signatures)) < len(signatures):
        return
    for column in sheet.possible_demand(left_out):
        raise InputError(
            f"{sheet.grid.source}: no product repeats, and column {sheet.label(column)!r} holds numbers. "
            "If it is the demand, give it to --demand-column; if not, to --ignore-columns."
        )
