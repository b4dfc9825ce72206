"""The `Sheet`, which is a grid with a header: its named columns, and the rows that hold data.

A sheet that makes no table under its header is refused here.
"""

import copy
import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.text import counted, listing, suggestion
from ...model.bits import Flags, Integers
from ...model.quantities import absurd_text, is_absurd
from ...options.definition import keyword_of
from ...options.problem import ReadOptions
from ..ambiguity import Ambiguity, MissingColumnError, Overrides
from ..grid import BLANK, Codes, Grid, clean, first_where, is_number, read_numbers
from ..vocabulary import (
    UNSAVED_FORMULA,
    Role,
    flag_value,
    is_calendar_name,
    is_error_value,
    is_identifier,
    is_total,
    name_key,
    role_of,
)
from .columns import ColumnProfile, column_names, find_header, is_like_its_column

# The first rows show what a column is, so a large file takes no longer to judge.
_PROFILED_ROWS = 50_000
# In fewer rows, demand may rise evenly by chance.
_ENOUGH_FOR_A_SERIAL = 8

# Enough to tell a header from an order, without profiling every column of a wide table.
_COMPARED_COLUMNS = 40
_BLANK_ROWS_LOOKED_AT = 1000
_JOINING_MARK = re.compile(r"\s*[+,;|]\s*")


class Sheet:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid = grid
        self.options = options
        self.notes: list[str] = []
        self._profiles: dict[int, ColumnProfile] = {}
        self.has_header = options.header_row != 0
        if self.has_header:
            self.header = find_header(grid, options)
            self.names = column_names(grid, self.header, self.notes)
            first_row = self.header + 1
        else:
            self.header = 0
            self.names = [f"column {at + 1}" for at in range(grid.lengths.max())]
            first_row = 0
        titles = np.flatnonzero(grid.filled[: self.header])
        if len(titles):
            self.notes.append(f"Skipped {counted(len(titles), 'row')} above the header, from {grid.shown(titles[0])}.")
        self.rows: Integers = first_row + np.flatnonzero(grid.filled[first_row:])
        if self.has_header:
            self._drop_repeated_headers()
            self._drop_translated_header()
        # Under `--choices all`, a column of 0, 1 and none is a choice, and must not turn into flags.
        self.takes_every_choice = [name.casefold() for name in options.choices] == ["all"] and "all" not in self.names
        self.grid = grid.respelled(() if self.takes_every_choice else options.none_value, options.yes_value)
        self._drop_footer()
        self.columns = self._chosen_columns()

    def under(self, options: ReadOptions) -> "Sheet":
        """Return a copy for a reader to work on, with options that only name its layout and columns."""
        sheet = copy.copy(self)
        sheet.options = options
        sheet.notes = list(self.notes)
        sheet.columns = list(self.columns)
        return sheet

    def cells(self, column: int) -> Codes:
        return self.grid.column(column, self.rows)

    def column(self, column: int) -> ColumnProfile:
        """Return the profile of a column's first rows."""
        if column not in self._profiles:
            self._profiles[column] = ColumnProfile(self.grid, self.grid.column(column, self.rows[:_PROFILED_ROWS]))
        return self._profiles[column]

    def whole_column(self, column: int) -> ColumnProfile:
        """Return the profile of all a column's rows."""
        return self.column(column) if len(self.rows) <= _PROFILED_ROWS else ColumnProfile(self.grid, self.cells(column))

    def row_numbers(self, used: Collection[int | None]) -> list[str] | list[int]:
        """Return what each row's order is known by: the likeliest column that is not `used`, or else its line."""
        others = [column for column in range(len(self.names)) if column not in used and not self.column(column).blanks]
        by_name = [column for column in others if role_of(self.names[column]) is Role.ORDER]
        unique = [column for column in others if self.column(column).is_unique]
        by_hint = [at for at in unique if is_identifier(self.names[at]) or role_of(self.names[at]) is Role.PARENT]
        leading = [column for column in unique if column == 0 and not self.column(column).is_measure]
        column = next(iter(by_name + by_hint + leading), None)
        return self.grid.lines(self.rows) if column is None else self.grid.texts_in(column, self.rows)

    def reference(self, column: int) -> str:
        """Return what a flag should call a column: its name if that is unique, or else its number."""
        name = self.names[column]
        return name if name and self.has_header and self.names.count(name) == 1 else str(column + 1)

    def references(self, columns: Iterable[int]) -> tuple[str, ...]:
        """Return what a flag that takes a list should call the columns.

        They are joined into one, unless a name has a comma.
        """
        names = tuple(map(self.reference, columns))
        return names if self.grid.is_turned or any("," in name for name in names) else (",".join(names),)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, position: int, column: int) -> str:
        what = "row" if self.grid.is_turned else "column"
        return f"{self.grid.place(self.rows[position])}, {what} {self.names[column] or column + 1!r}"

    def find(self, name: str, flag: str) -> int:
        """Find a column by its name, in any case, or by its number from 1."""
        wanted = clean(str(name))
        for same in (str.__eq__, lambda one, other: one.casefold() == other.casefold()):
            found = [column for column, header in enumerate(self.names) if same(header, wanted)]
            if len(found) > 1:
                raise InputError(f"{self.grid.source} has several columns named {name!r}. Give {flag} a column number.")
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        advice = suggestion(wanted, filter(None, self.names))
        message = f"{self.grid.place(self.header)} has no column {name!r}, which {flag} names. {advice}"
        raise MissingColumnError(message, keyword_of(flag), name)

    def find_all(self, names: Iterable[str], flag: str) -> list[int]:
        """Find columns by their names. Each name may be a comma-separated list, unless a column has that very name."""
        parts = [part for name in names for part in ([name] if clean(name) in self.names else name.split(","))]
        return [self.find(part, flag) for part in parts]

    def with_role(self, *roles: Role) -> list[int]:
        """Return the columns whose headings are usual ones for any of these roles."""
        return [column for column in self.columns if self.has_header and role_of(self.names[column]) in roles]

    def choose(self, given: str | None, usual: list[int], flag: str) -> int | None:
        """Return the column that a flag names, or else the only one of those with a usual heading."""
        if given is not None:
            return self.find(given, flag)
        if len(usual) > 1:
            raise Ambiguity(
                f"{self.grid.source}: any of {listing(map(self.label, usual))} could be meant. Choose one with {flag}.",
                ({keyword_of(flag): self.reference(column)} for column in usual),
            )
        return usual[0] if usual else None

    def demand_column(self) -> int | None:
        """Return the column with the demand of rows that are whole orders, or None if each row is one order."""
        given = self.options.demand_column
        usual = self.with_role(Role.DEMAND, Role.QUANTITY)
        plain = [column for column in usual if name_key(self.names[column]) == "demand"]
        column = self.choose(given, plain or usual, "--demand-column")
        if given is None and column is not None and (other := self._other_meaning(column)):
            raise Ambiguity(
                f"{self.grid.source}: column {self.label(column)!r} may be {other}, and not the demand. "
                "If it is the demand, give it to --demand-column; if not, to --ignore-columns.",
                [{"ignore_columns": self.references([column])}, {"demand_column": self.reference(column)}],
            )
        return column

    def _other_meaning(self, column: int) -> str | None:
        """Say what else a usual heading for the demand may mean, where the column or its neighbours suggest that."""
        found = self.column(column)
        key = name_key(self.names[column])
        has_orders = bool(self.with_role(Role.ORDER))
        if key == "sales" and (has_orders or not found.is_whole):
            return "money"
        is_unlike_counts = found.is_measure or (found.cells[:-1] == BLANK).any()  # a last row may be a blank total
        describes_units = any(map(is_identifier, filter(None, self.names))) and key in ("frequency", "freq", "volume")
        return "a measure" if (key == "volume" and is_unlike_counts) or describes_units else None

    def possible_demand(self, columns: Iterable[int]) -> list[int]:
        """Return those of the columns that hold only numbers, and are not identifiers, flags or dates."""

        def could_be_demand(index: int) -> bool:
            column = self.column(index)
            is_amount = column.values is not None and column.values.min() >= 0 and not column.blanks
            is_other = is_identifier(self.names[index]) or is_calendar_name(self.names[index])
            is_serial = column.is_unique and len(column.cells) >= _ENOUGH_FOR_A_SERIAL and column.counts_lines()
            return is_amount and not is_other and not is_serial and not (column.is_flags and column.no)

        return list(filter(could_be_demand, sorted(columns)))

    def numbers(self, column: int, what: str, blank: float | None = None) -> NDArray[np.float64]:
        """Read a column as numbers. A blank cell is an error, unless `blank` gives its value."""
        cells = self.cells(column)
        given = np.arange(len(cells)) if blank is None else np.flatnonzero(cells != BLANK)
        values = np.full(len(cells), blank or 0, np.float64)
        if len(given):
            values[given] = read_numbers(
                self.grid, cells[given], lambda at: self.place(given[at], column), what, self.options.decimal
            )
        return values

    def quantities(self, column: int, blank: float | None) -> NDArray[np.float64]:
        """Return a column of quantities, which may be negative. One that is absurd is an error."""
        values = self.numbers(column, "quantity", blank)
        if not self.options.presence_only and (position := first_where(is_absurd(values))) is not None:
            raise InputError(f"{self.place(position, column)}: {absurd_text(values[position])}")
        return values

    def demand(self, column: int | None, blank: float | None = None) -> NDArray[np.float64]:
        """Return each row's demand. With no column, each row is one order."""
        if column is None:
            return np.ones(len(self.rows))
        values = self.numbers(column, "demand", blank)
        if (position := first_where(values < 0)) is not None:
            raise InputError(
                f"{self.place(position, column)}: the demand {values[position]:g} is negative. "
                "Net it against the product's other rows, or remove the row."
            )
        return values

    def check_no_error_value(self, column: int) -> None:
        if any(text[0] in "#E" and is_error_value(text) for text in self.column(column).texts):
            cells = self.cells(column)
            position = int(np.argmax(self.grid.where(cells, is_error_value)))
            text = self.grid.texts[cells[position]]
            raise Ambiguity(
                f"{self.place(position, column)}: {text!r} is a spreadsheet's error value. Correct it, or if it "
                "means none, give it to --none-value.",
                [{"none_value": (text,)}],
            )

    def check_not_spoiled(self, column: int) -> None:
        """Stop at a column that would be flags but for its error values."""
        if all(map(is_error_value, self.column(column).other_texts)):
            self.check_no_error_value(column)

    def check_no_records(self, columns: Iterable[int]) -> None:
        for column in columns:
            if self.column(column).holds_records:
                raise InputError(
                    f"{self.grid.source}: column {self.label(column)!r} holds lists of records, not of names. "
                    "Export a row for each record, with its order's number."
                )

    def check_formulas(self, columns: Iterable[int]) -> None:
        if UNSAVED_FORMULA not in self.grid.texts:
            return
        unsaved = [column for column in columns if UNSAVED_FORMULA in self.column(column).texts]
        if unsaved:
            position = int(np.argmax(self.grid.where(self.cells(unsaved[0]), UNSAVED_FORMULA.__eq__)))
            raise Ambiguity(
                f"{self.place(position, unsaved[0])}: this formula has no saved value. Open the workbook in a "
                "spreadsheet and save it, or if such columns do not matter, give them to --ignore-columns.",
                [{"ignore_columns": self.references(unsaved)}],
            )

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        if not wanted.all():
            self.rows = self.rows[wanted]
            self._profiles = {}

    def drop(self, unwanted: NDArray[np.bool_], what: str) -> None:
        if unwanted.any():
            first = self.rows[unwanted][0]
            self.notes.append(
                f"Left out {counted(int(unwanted.sum()), what)}, "
                f"from {self.grid.shown(first)} on row {self.grid.line(first)}."
            )
            self.keep(~unwanted)

    def drop_last_row(self, what: str) -> None:
        self.drop(self.rows == self.rows[-1], what)

    def _first_cells(self) -> Codes:
        first = self.cells(0)
        for column in range(1, len(self.names)):
            blank = np.flatnonzero(first == BLANK)
            if not len(blank):
                break
            first[blank] = self.grid.column(column, self.rows[blank])
        return first

    def _drop_repeated_headers(self) -> None:
        same = np.arange(len(self.rows))
        for column, name in enumerate(
            self.grid.cells[self.grid.starts[self.header] : self.grid.starts[self.header + 1]]
        ):
            same = same[self.grid.column(column, self.rows[same]) == name]
            if not len(same):
                break
        self.drop(np.isin(np.arange(len(self.rows)), same), "repeated header")

    def _drop_footer(self) -> None:
        """Drop the remarks below the table, which are lone cells of prose after a blank row."""
        grid = self.grid
        end = len(self.rows)

        def is_remark(row: int) -> bool:
            return grid.filled[row] == 1 and " " in grid.row(row)[0] and not is_number(grid.row(row)[0])

        while grid.filled[self.header] > 1 and end > 1 and is_remark(self.rows[end - 1]):
            end -= 1
            if self.rows[end] > self.rows[end - 1] + 1:
                self.drop(np.arange(len(self.rows)) >= end, "footer row")

    def _drop_translated_header(self) -> None:
        """Leave out a first row that has usual headings where the header has them too, as in a second language."""
        below = self.grid.row(self.rows[0]) if len(self.rows) else []
        pairs = [(name, text) for name, text in zip(self.names, below, strict=False) if role_of(name)]
        if len(pairs) > 1 and all(role_of(text) for _, text in pairs):
            self.drop(self.rows == self.rows[0], "second heading row")

    def totals_rows(self) -> Flags:
        """Mark the rows that begin with a word such as Total, and hold only numbers besides. It may also be a brand."""
        is_a_total = self.grid.where_a_word(self._first_cells(), is_total)
        for position in np.flatnonzero(is_a_total).tolist():
            others = list(filter(None, self.grid.row(self.rows[position])))[1:]
            is_a_total[position] = all(is_number(text) or role_of(text) for text in others)
        return is_a_total

    @property
    def ignored_rows(self) -> tuple[str, ...]:
        """Return the names in `--ignore-columns` that mean rows of a chart."""
        if self.options.layout != "chart":
            return ()

        def names_columns(text: str) -> bool:
            return text in self.names or all(part in self.names or part.isdecimal() for part in text.split(","))

        return tuple(name for name in self.options.ignore_columns if not names_columns(name))

    def _chosen_columns(self) -> list[int]:
        named = [name for name in self.options.ignore_columns if name not in self.ignored_rows]
        ignored = set(self.find_all(named, "--ignore-columns"))
        return [column for column in range(len(self.names)) if column not in ignored]


def check_shape(sheet: Sheet) -> None:
    grid = sheet.grid
    if not len(sheet.rows):
        raise InputError(f"{grid.source} has a header but no orders. Add at least one row.")
    _check_for_a_second_table(sheet)
    _check_width(sheet)
    is_usual = len(set(map(role_of, sheet.names)) - {None}) > 1
    if sheet.options.header_row is None and grid.first_line > 0 and not is_usual and _header_is_data(sheet):
        raise Ambiguity(
            f"{grid.place(sheet.header)} looks like data, so the file may have no header row. "
            "Add a header row, or say that there is none with --header-row 0.",
            [{"header_row": 0}, {"header_row": grid.line(sheet.header)}],
        )


def _check_for_a_second_table(sheet: Sheet) -> None:
    """Refuse a row of new headings after a blank row, whose table would be read as more rows of the first."""
    grid = sheet.grid
    rows = sheet.rows
    for first in (np.flatnonzero(np.diff(rows) > 1)[:_BLANK_ROWS_LOOKED_AT] + 1).tolist():
        has_a_title = grid.filled[rows[first]] == 1 and len(sheet.names) > 1
        position = first + has_a_title
        if position + 1 < len(rows) and _are_new_headings(grid, rows[position], rows[:first][-_BLANK_ROWS_LOOKED_AT:]):
            raise InputError(
                f"{grid.place(rows[position])}: {grid.shown(rows[position])} seems to begin a second table. Move that "
                "to another file or sheet. If it is a row like the others, remove the blank row above it."
            )


def _are_new_headings(grid: Grid, row: int, above: Integers) -> bool:
    """Tell whether a row has only words, which are usual headings or stand below digits or flags."""
    words = {column: text for column, text in enumerate(grid.row(row)) if text}
    if len(words) < 2 or any(_is_numbered_or_a_flag(text) or is_total(text) for text in words.values()):
        return False
    is_unlike = len(above) > 1 and any(grid.where(grid.column(at, above), _is_numbered_or_a_flag).all() for at in words)
    return is_unlike or sum(role_of(text) is not None for text in words.values()) > 1


def _is_numbered_or_a_flag(text: str) -> bool:
    return bool(re.search(r"\d", text) or flag_value(text))


def _check_width(sheet: Sheet) -> None:
    grid = sheet.grid
    width = max(column for column, name in enumerate(sheet.names) if name) + 1
    long = sheet.rows[grid.lengths[sheet.rows] > width]
    beyond = [at for at in range(width, int(grid.lengths[long].max(initial=0))) if grid.column(at, long).any()]
    unexplained = [at for at in beyond if at in sheet.columns or at >= len(sheet.names)]
    if unexplained:
        column = unexplained[0]
        row = long[np.argmax(grid.column(column, long) != BLANK)]
        cell = f"{grid.place(row)} has {grid.row(row)[column]!r} beyond the header's {counted(width, 'column')}"
        stands_apart = beyond[0] > width and beyond[-1] < len(sheet.names)
        if not stands_apart:
            raise _misfit(sheet, cell, width, unexplained, is_rare=2 * len(long) < len(sheet.rows))
        sheet.notes.append(f"Left out the notes to the right of the table, under no heading: {cell}.")
    if beyond:
        sheet.columns = [column for column in sheet.columns if column < width]
        sheet.keep(np.logical_or.reduce([sheet.cells(column) != BLANK for column in range(width)]))


def _misfit(sheet: Sheet, cell: str, width: int, columns: list[int], is_rare: bool) -> Ambiguity:
    separator = sheet.grid.separator
    other_headers = "If the header is another row, give --header-row; if there is none, --layout baskets."
    if separator is None:
        advice = "Name that column, or if it holds notes, give its number to --ignore-columns."
        ways: list[Overrides] = [{"ignore_columns": sheet.references(columns)}]
    else:
        advice = f"Quote any cell that holds the separator {separator!r}, or name the extra column."
        # A single column needs no separator, so one that the file lacks reads each line whole.
        is_one_column = width == 1 and separator != "\t" and is_rare
        ways = [{"separator": "tab"}, {"layout": "baskets"}] if is_one_column else []
    return Ambiguity(f"{cell}. {advice} {other_headers}", ways)


def _header_is_data(sheet: Sheet) -> bool:
    """Tell whether the header's cells are like those below them. A component may be named like a flag or a number."""
    digits = [name for name in sheet.names if name in ("0", "1")]
    if len(digits) > len(set(digits)) or (len(digits) == 2 and "2" not in sheet.names):
        return True
    below = [(name, sheet.column(at)) for at, name in enumerate(sheet.names[:_COMPARED_COLUMNS]) if name]
    named = [(name, column) for name, column in below if 2 * column.other > len(column.cells)]
    alike = [is_like_its_column(name, column) or _lists_its_items(name, column) for name, column in named]
    return bool(alike) and 2 * sum(alike) >= len(alike)


def _lists_its_items(name: str, column: ColumnProfile) -> bool:
    items = {item for text in column.texts for item in _JOINING_MARK.split(text)}
    own = _JOINING_MARK.split(name)
    return 2 * sum(item in items for item in own) >= len(own)
