"""A grid with a header: its named columns, and the rows that hold data."""

import copy
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.bits import Flags, Integers
from ...model.quantities import absurd_text, is_absurd
from ...options.definition import keyword_of
from ...options.reading import ReadOptions
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity, MissingColumnError
from ..decoding.grid import BLANK, Codes, Grid, clean, first_where
from ..decoding.headings import Role, is_calendar_name, is_identifier, role_of
from ..decoding.numbers import is_number, read_numbers
from ..decoding.vocabulary import UNSAVED_FORMULA, is_error_value, is_total, name_key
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
            self._drop_translated_header()
        # Under `--choices all`, a column of 0, 1 and none is a choice, and must not turn into flags.
        self.takes_every_choice = [name.casefold() for name in options.choices] == ["all"] and "all" not in self.names
        self.grid = grid.respelled(() if self.takes_every_choice else options.none_value, options.yes_value)
        self._drop_footer()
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
        """Return what each row's order is known by: the likeliest column that is not `used`, or else its line."""
        others = [column for column in range(len(self.names)) if column not in used and not self.column(column).blanks]
        by_name = [column for column in others if role_of(self.names[column]) is Role.ORDER]
        unique = [column for column in others if self.column(column).is_unique]
        by_hint = [at for at in unique if is_identifier(self.names[at]) or role_of(self.names[at]) is Role.PARENT]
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
        message = f"{self.grid.place(self.header)} has no column {name!r}, which {flag} names. {advice}"
        raise MissingColumnError(message, keyword_of(flag), name)

    def find_all(self, names: Iterable[str], flag: str) -> list[int]:
        """Each name may be a comma-separated list, unless a column has that very name."""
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
