"""A grid with a header: which row names the columns, and which rows hold data."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, counted, listing, suggestion
from ...model.bits import Integers
from ..ambiguity import Doubt
from ..decoding.grid import BLANK, Codes, Grid, clean
from ..decoding.numbers import is_number, read_numbers
from ..decoding.vocabulary import DEMAND_NAMES, flag_value, is_error_value, is_identifier, is_total, name_key
from ..options import ReadOptions
from .column_profile import Column, shape_of

_HEADER_WITHIN = 40
_TITLE_LINES = 3
_EVIDENCE_ROWS = 50_000


def find_header(grid: Grid, options: ReadOptions) -> int:
    """Title rows are short, so the header is the first row that is about as full as any."""
    rows = np.flatnonzero(grid.filled)
    if options.header_row is not None:
        given = [row for row in rows[: options.header_row + 1].tolist() if grid.line(row) == options.header_row]
        if not given:
            raise InputError(f"{grid.source} has nothing on row {options.header_row}. Check --header-row.")
        return given[0]
    if grid.first_line < 1:  # the source has column names of its own
        return 0
    rows = rows[:_HEADER_WITHIN]
    named = (options.demand_column, options.order_column, options.item_column, options.product_column)
    wanted = {clean(name).casefold() for name in named if name and options.layout != "chart"}
    for row in rows.tolist() if wanted else ():
        if wanted <= {text.casefold() for text in grid.row(row)} and _width(grid, row) > 1:
            return int(row)
    fullest = int(grid.filled[rows].max())
    if fullest == 1 and len(gaps := np.flatnonzero(np.diff(rows) > 1)) == 1 and gaps[0] < _TITLE_LINES:
        return int(rows[gaps[0] + 1])  # in a single column, only a blank row tells a title from the header
    full = rows[
        (2 * np.array([_width(grid, row) for row in rows.tolist()]) > fullest)
        & ~np.array([grid.row(row)[0].startswith("# ") for row in rows.tolist()])
    ]
    header, *later = full.tolist() or rows.tolist()
    for row in later:
        # A title of several cells, such as a label and a date, comes before a row of nothing but names.
        if not _is_all_names(grid, row) or (_is_all_names(grid, header) and grid.filled[row] <= _width(grid, header)):
            break
        header = row
    return int(header)


def _width(grid: Grid, row: int) -> int:
    """A header may leave its first cell blank, over the rows' numbers or labels."""
    cells = grid.row(row)
    return int(grid.filled[row]) + (len(cells) > 1 and not cells[0] and all(cells[1:]))


def _is_all_names(grid: Grid, row: int) -> bool:
    texts = list(filter(None, grid.row(row)))
    looks_like_data = any(is_number(text) or re.match(r"\d+[-./]\d+[-./]\d", text) for text in texts)
    return not looks_like_data and len(set(texts)) == len(texts) and any(flag_value(text) is None for text in texts)


class Sheet:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid = grid
        self.options = options
        self.notes: list[str] = []
        self._evidence: dict[int, Column] = {}
        self.has_header = options.header_row != 0
        self.header = header = find_header(grid, options) if self.has_header else 0
        self.names = grid.row(header) if self.has_header else [f"column {at + 1}" for at in range(grid.lengths.max())]
        titles = np.flatnonzero(grid.filled[:header])
        if len(titles):
            self.notes.append(f"Skipped {counted(len(titles), 'row')} above the header, from {grid.shown(titles[0])}.")
        self.rows: Integers = header + self.has_header + np.flatnonzero(grid.filled[header + self.has_header :])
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

    def column(self, column: int) -> Column:
        """The evidence of its first rows."""
        if column not in self._evidence:
            self._evidence[column] = Column(self.grid, self.grid.column(column, self.rows[:_EVIDENCE_ROWS]))
        return self._evidence[column]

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
            raise Doubt(
                f"{self.grid.source}: any of {listing(map(self.label, found))} could be meant. Choose one with {flag}.",
                ({flag[2:].replace("-", "_"): self.reference(column)} for column in found),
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
        notes = list[str]()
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
        for position in np.flatnonzero(values < 0)[:1].tolist():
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
            raise Doubt(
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
            for row in long[grid.column(column, long) != BLANK][:1].tolist():
                raise Doubt(
                    f"{grid.place(row)} has {grid.row(row)[column]!r} beyond the header's {counted(width, 'column')}. "
                    "Quote any cell that holds the separator, or name the extra column. "
                    "If the header is another row, give --header-row; if there is none, --layout baskets.",
                    [],
                )
        if self.options.header_row is None and grid.first_line > 0 and self._header_is_data():
            raise Doubt(
                f"{grid.place(self.header)} looks like data, so the file may have no header row. "
                "Add a header row, or say that there is none with --header-row 0.",
                [{"header_row": 0}, {"header_row": grid.line(self.header)}],
            )

    def _header_is_data(self) -> bool:
        """Whether its cells are like those below them. A component may be named like a flag or a number."""
        digits = [name for name in self.names if name in ("0", "1")]
        if len(digits) > len(set(digits)) or (len(digits) == 2 and "2" not in self.names):
            return True
        below = {name: self.column(at) for at, name in enumerate(self.names[:_HEADER_WITHIN]) if name}
        named = {name: column for name, column in below.items() if 2 * column.other > len(column.cells)}
        alike = [
            name in column.texts
            or (
                len(name) > 1 and any(map(str.isdecimal, name)) and {shape_of(name)} == set(map(shape_of, column.texts))
            )
            for name, column in named.items()
        ]
        return 2 * sum(alike) >= len(alike) > 0

    def drop(self, unwanted: NDArray[np.bool_], what: str) -> None:
        if unwanted.any():
            first = self.rows[unwanted][0]
            self.notes.append(
                f"Left out {counted(int(unwanted.sum()), what)}, "
                f"from {self.grid.shown(first)} on row {self.grid.line(first)}."
            )
            self.rows = self.rows[~unwanted]
            self._evidence.clear()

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
