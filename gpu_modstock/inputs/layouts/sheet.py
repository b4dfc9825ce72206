"""A grid with a header: its named columns, and the rows that hold data."""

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
from ..decoding.vocabulary import DEMAND_NAMES, is_error_value, is_identifier, is_total, name_key
from .column_profile import ColumnProfile
from .header_row import find_header, is_like_its_column

_COMPARED_COLUMNS = 40
_PROFILED_ROWS = 50_000


class Sheet:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid = grid
        self.options = options
        self.notes: list[str] = []
        self._profiles: dict[int, ColumnProfile] = {}
        self.has_header = options.header_row != 0
        if self.has_header:
            self.header = find_header(grid, options)
            self.names = grid.row(self.header)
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

    def cells(self, column: int) -> Codes:
        return self.grid.column(column, self.rows)

    def column(self, column: int) -> ColumnProfile:
        """The profile of its first rows."""
        if column not in self._profiles:
            self._profiles[column] = ColumnProfile(self.grid, self.grid.column(column, self.rows[:_PROFILED_ROWS]))
        return self._profiles[column]

    def reference(self, column: int) -> str:
        """What a flag should call a column."""
        name = self.names[column]
        return name if name and self.has_header and self.names.count(name) == 1 else str(column + 1)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, position: int, column: int) -> str:
        return f"{self.grid.place(self.rows[position])}, column {self.names[column] or column + 1!r}"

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
        return self.choose(given, {"demand"} if plain else DEMAND_NAMES, "--demand-column")

    def possible_demand(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns that hold only numbers, and are not named like an identifier."""
        unnamed = [column for column in columns if not is_identifier(self.names[column])]
        found = {column: self.column(column) for column in sorted(unnamed)}
        return [
            at for at, each in found.items() if each.values is not None and each.values.min() >= 0 and not each.blanks
        ]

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

    def check_shape(self) -> None:
        """Refuse a sheet with no data, or with cells that no header covers."""
        grid = self.grid
        if not len(self.rows):
            raise InputError(f"{grid.source} has a header but no orders. Add at least one row.")
        width = max(column for column, name in enumerate(self.names) if name) + 1
        long = self.rows[grid.lengths[self.rows] > width]
        for column in range(width, int(grid.lengths[long].max(initial=0))):
            if (position := first_where(grid.column(column, long) != BLANK)) is not None:
                row = long[position]
                raise Ambiguity(
                    f"{grid.place(row)} has {grid.row(row)[column]!r} beyond the header's {counted(width, 'column')}. "
                    "Quote any cell that holds the separator, or name the extra column. "
                    "If the header is another row, give --header-row; if there is none, --layout baskets.",
                    [],
                )
        if self.options.header_row is None and grid.first_line > 0 and self._header_is_data():
            raise Ambiguity(
                f"{grid.place(self.header)} looks like data, so the file may have no header row. "
                "Add a header row, or say that there is none with --header-row 0.",
                [{"header_row": 0}, {"header_row": grid.line(self.header)}],
            )

    def _header_is_data(self) -> bool:
        """Whether its cells are like those below them. A component may be named like a flag or a number."""
        digits = [name for name in self.names if name in ("0", "1")]
        if len(digits) > len(set(digits)) or (len(digits) == 2 and "2" not in self.names):
            return True
        below = {name: self.column(at) for at, name in enumerate(self.names[:_COMPARED_COLUMNS]) if name}
        named = {name: column for name, column in below.items() if 2 * column.other > len(column.cells)}
        alike = [is_like_its_column(name, column) for name, column in named.items()]
        return bool(alike) and 2 * sum(alike) >= len(alike)

    def drop(self, unwanted: NDArray[np.bool_], what: str) -> None:
        if unwanted.any():
            first = self.rows[unwanted][0]
            self.notes.append(
                f"Left out {counted(int(unwanted.sum()), what)}, "
                f"from {self.grid.shown(first)} on row {self.grid.line(first)}."
            )
            self.rows = self.rows[~unwanted]
            self._profiles.clear()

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
        for column in range(len(self.names)):
            name = self.grid.cells[self.grid.starts[self.header] + column]
            same = same[self.grid.column(column, self.rows[same]) == name]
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

    def _chosen_columns(self) -> list[int]:
        named = self.options.ignore_columns
        if self.options.layout == "chart":  # which may name its rows
            named = tuple(name for name in named if name in self.names or name.isdecimal())
        ignored = set(self.find_all(named, "--ignore-columns"))
        return [column for column in range(len(self.names)) if column not in ignored]
