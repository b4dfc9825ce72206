"""A grid with a header: its named columns, and the rows that hold data."""

import copy
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.bits import Integers
from ...options.definition import keyword_of
from ...options.reading import ReadOptions
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity
from ..decoding.grid import BLANK, Codes, Grid, clean, first_where
from ..decoding.numbers import is_number, read_numbers
from ..decoding.vocabulary import (
    DEMAND_NAMES,
    ORDER_HINTS,
    ORDER_NAMES,
    UNSAVED_FORMULA,
    VARIANT_NAMES,
    is_calendar_name,
    is_error_value,
    is_identifier,
    is_total,
    mentions,
    name_key,
)
from ..doubts import Doubt
from .column_profile import ColumnProfile
from .header_row import column_names, find_header

# The first rows show what a column is, so a large file takes no longer to judge.
_PROFILED_ROWS = 50_000
# In fewer rows, demand may rise evenly by chance.
_ENOUGH_FOR_A_SERIAL = 8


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
        # Under `--choices all`, a column of 0, 1 and none is a choice, and must not turn into flags.
        self.takes_every_choice = [name.casefold() for name in options.choices] == ["all"] and "all" not in self.names
        self.grid = grid.respelled(() if self.takes_every_choice else options.none_value, options.yes_value)
        self._drop_footer()
        self._drop_totals()
        self.columns = self._chosen_columns()

    def under(self, options: ReadOptions) -> "Sheet":
        """The same sheet for a reader to work on, with options that only name its layout and columns."""
        sheet = copy.copy(self)
        sheet.options = options
        sheet.notes = list(self.notes)
        sheet.columns = list(self.columns)
        return sheet

    def cells(self, column: int) -> Codes:
        return self.grid.column(column, self.rows)

    def column(self, column: int) -> ColumnProfile:
        """The profile of its first rows."""
        if column not in self._profiles:
            self._profiles[column] = ColumnProfile(self.grid, self.grid.column(column, self.rows[:_PROFILED_ROWS]))
        return self._profiles[column]

    def whole_column(self, column: int) -> ColumnProfile:
        """The profile of all its rows."""
        return self.column(column) if len(self.rows) <= _PROFILED_ROWS else ColumnProfile(self.grid, self.cells(column))

    def row_numbers(self, used: Collection[int | None]) -> list[str] | list[int]:
        """What each row's order is known by: the likeliest column that is not `used`, or else its line."""
        others = [column for column in range(len(self.names)) if column not in used and not self.column(column).blanks]
        by_name = [column for column in others if name_key(self.names[column]) in ORDER_NAMES]
        unique = [column for column in others if self.column(column).is_unique]
        by_hint = [
            at
            for at in unique
            if is_identifier(self.names[at]) or mentions(self.names[at], ORDER_HINTS | VARIANT_NAMES)
        ]
        leading = [column for column in unique if column == 0 and not self.column(column).is_measure]
        column = next(iter(by_name + by_hint + leading), None)
        return self.grid.lines(self.rows) if column is None else self.grid.texts_in(column, self.rows)

    def reference(self, column: int) -> str:
        """What a flag should call a column."""
        name = self.names[column]
        return name if name and self.has_header and self.names.count(name) == 1 else str(column + 1)

    def references(self, columns: Iterable[int]) -> tuple[str, ...]:
        """For a flag that takes a list: all in one, unless a name has a comma."""
        names = tuple(map(self.reference, columns))
        return names if self.grid.is_turned or any("," in name for name in names) else (",".join(names),)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, position: int, column: int) -> str:
        what = "row" if self.grid.is_turned else "column"
        return f"{self.grid.place(self.rows[position])}, {what} {self.names[column] or column + 1!r}"

    def find(self, name: str, flag: str) -> int:
        """A column by name, in any case, or by its number from 1."""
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
        raise InputError(f"{self.grid.place(self.header)} has no column {name!r}, which {flag} names. {advice}")

    def find_all(self, names: Iterable[str], flag: str) -> list[int]:
        """Each name may be a comma-separated list, unless a column has that very name."""
        parts = [part for name in names for part in ([name] if clean(name) in self.names else name.split(","))]
        return [self.find(part, flag) for part in parts]

    def known_as(self, keys: Collection[str]) -> list[int]:
        return [column for column in self.columns if name_key(self.names[column]) in keys]

    def choose(self, given: str | None, keys: Collection[str], flag: str) -> int | None:
        """The column that a flag names, or else the only one with a usual name."""
        if given is not None:
            return self.find(given, flag)
        found = self.known_as(keys)
        if len(found) > 1:
            raise Ambiguity(
                f"{self.grid.source}: any of {listing(map(self.label, found))} could be meant. Choose one with {flag}.",
                ({keyword_of(flag): self.reference(column)} for column in found),
            )
        return found[0] if found else None

    def demand_column(self) -> int | None:
        given = self.options.demand_column
        plain = given is None and len(self.known_as({"demand"})) == 1
        column = self.choose(given, {"demand"} if plain else DEMAND_NAMES, "--demand-column")
        if given is None and column is not None and name_key(self.names[column]) == "sales":
            self._check_not_money(column)
        if given is None and column is not None and name_key(self.names[column]) == "volume":
            self._check_not_a_measure(column)
        return column

    def _check_not_a_measure(self, column: int) -> None:
        """A volume may be in litres. A last row may be a total, and blank."""
        found = self.column(column)
        cause = f"{self.label(column)!r} may be a measure, and not the demand"
        advice = "If so, give it to --ignore-columns."
        if (found.cells[:-1] == BLANK).any():
            raise Ambiguity(
                f"{self.grid.source}: column {cause}, since it has blanks. {advice} If not, fill them in with 0.",
                [{"ignore_columns": self.references([column])}],
            )
        if found.is_measure and (doubt := Doubt(f"Column {cause}, since it has fractions. {advice}")) not in self.notes:
            self.notes.append(doubt)

    def _check_not_money(self, column: int) -> None:
        """Sales may be counted in units or in money. A row with an order's number is one order, whatever it cost."""
        if self.column(column).is_whole and not self.known_as(ORDER_NAMES):
            return
        raise Ambiguity(
            f"{self.grid.source}: column {self.label(column)!r} may be money, and not demand. "
            "If it is the demand, give it to --demand-column; if not, to --ignore-columns.",
            [{"ignore_columns": self.references([column])}, {"demand_column": self.reference(column)}],
        )

    def possible_demand(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns that hold only numbers, and are no identifiers, flags or dates."""

        def could_be_demand(index: int) -> bool:
            column = self.column(index)
            is_amount = column.values is not None and column.values.min() >= 0 and not column.blanks
            is_other = is_identifier(self.names[index]) or is_calendar_name(self.names[index])
            is_serial = column.is_unique and len(column.cells) >= _ENOUGH_FOR_A_SERIAL and column.counts_lines()
            return is_amount and not is_other and not is_serial and not (column.is_flags and column.no)

        return list(filter(could_be_demand, sorted(columns)))

    def numbers(self, column: int, what: str, blank: float | None = None) -> NDArray[np.float64]:
        """A blank cell is an error, unless `blank` is its value."""
        cells = self.cells(column)
        notes: list[str] = []
        given = np.arange(len(cells)) if blank is None else np.flatnonzero(cells != BLANK)
        values = np.full(len(cells), blank or 0.0)
        if len(given):
            values[given] = read_numbers(
                self.grid, cells[given], lambda at: self.place(given[at], column), what, self.options.decimal, notes
            )
        self.notes += [note for note in notes if note not in self.notes]
        return values

    def demand(self, column: int | None, blank: float | None = None) -> NDArray[np.float64]:
        """Each row's demand. With no column, each row is one order."""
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
        """Remarks below the table: lone cells of prose, after a blank row."""
        grid = self.grid
        end = len(self.rows)

        def is_remark(row: int) -> bool:
            return grid.filled[row] == 1 and " " in grid.row(row)[0] and not is_number(grid.row(row)[0])

        while grid.filled[self.header] > 1 and end > 1 and is_remark(self.rows[end - 1]):
            end -= 1
            if self.rows[end] > self.rows[end - 1] + 1:
                self.drop(np.arange(len(self.rows)) >= end, "footer row")

    def _drop_totals(self) -> None:
        self.drop(self.grid.where(self._first_cells(), is_total), "totals row")

    @property
    def ignored_rows(self) -> tuple[str, ...]:
        """`--ignore-columns` may name rows of a chart too."""
        if self.options.layout != "chart":
            return ()

        def names_columns(text: str) -> bool:
            return text in self.names or all(part in self.names or part.isdecimal() for part in text.split(","))

        return tuple(name for name in self.options.ignore_columns if not names_columns(name))

    def _chosen_columns(self) -> list[int]:
        named = [name for name in self.options.ignore_columns if name not in self.ignored_rows]
        ignored = set(self.find_all(named, "--ignore-columns"))
        return [column for column in range(len(self.names)) if column not in ignored]
