"""What a column's content says about it, whatever its name, and which row of a grid names the columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.text import listing
from ...model.bits import Integers
from ...options.problem import ReadOptions
from ..grid import BLANK, Codes, Grid, clean, is_number, pair_keys, parse_number
from ..vocabulary import flag_value, is_identifier, is_records, mentions_demand, role_of

# A column with more kinds of value than this is neither flags nor choices.
MOST_KINDS = 512
# Article numbers mostly have three digits or more. Smaller numbers are more likely amounts.
_SMALLEST_CODE = 100
# Longer runs of digits are rare, and are left to the careful parser.
_MOST_PLAIN_DIGITS = 30
# Matching is slow, and the commonest texts speak for the rest.
_TEXTS_LOOKED_AT = 50
# Fewer rows may run in order by chance.
_ENOUGH_FOR_AN_ORDER = 8
# Less than one, since `counts_lines` bears a few repeated numbers.
_LEAST_NUMBERS_A_LINE = 0.5
_MOSTLY_IN_ORDER = 0.9

_DATE = re.compile(r"\d{1,4}[-./ ]\d{1,2}[-./ ]\d{1,4}([ T].*)?|\d\d?:\d\d(:\d\d)?")
_DECIMAL = re.compile(r"\D?-?\d+[.,]\d{1,2} ?\D?")

# In rows. It leaves room for a long title block, and keeps the search quick in a large file.
_HEADER_WITHIN = 40
# Above a single column, more lines than this are more likely orders than a title.
_TITLE_LINES = 3
_MOSTLY = 0.7
_DATE_START = re.compile(r"\d+[-./]\d+[-./]\d")


class ColumnProfile:
    def __init__(self, grid: Grid, cells: Codes) -> None:
        self._grid = grid
        self.cells = cells
        codes, counts = np.unique(cells, return_counts=True)
        self.blanks = int(counts[codes == BLANK].sum())
        ranked = np.argsort(-counts, kind="stable")
        ranked = ranked[codes[ranked] != BLANK]
        self._codes = codes[ranked]
        self._counts = counts[ranked]
        self.kinds = len(self._codes)

    @cached_property
    def texts(self) -> list[str]:
        """The commonest, which tell what a column is."""
        return [self._grid.texts[code] for code in self._codes[:MOST_KINDS].tolist()]

    @cached_property
    def _flag_counts(self) -> Counter[bool | None]:
        counts = Counter[bool | None]()
        for text, count in zip(self.texts, self._counts.tolist(), strict=False):
            counts[flag_value(text)] += count
        return counts

    @property
    def yes(self) -> int:
        return self._flag_counts[True]

    @property
    def no(self) -> int:
        return self._flag_counts[False]

    @property
    def other(self) -> int:
        return len(self.cells) - self.blanks - self.yes - self.no

    def count(self, test: Callable[[str], object]) -> int:
        """Count the cells that pass a test, among those with one of the commonest texts."""
        return sum(count for text, count in zip(self.texts, self._counts.tolist(), strict=False) if test(text))

    @cached_property
    def other_texts(self) -> list[str]:
        return [text for text in self.texts if flag_value(text) is None]

    @property
    def says_yes(self) -> NDArray[np.bool_]:
        """Whether each cell of a column of flags says yes."""
        found = np.zeros(len(self.cells), np.bool_)
        for code, text in zip(self._codes.tolist(), self.texts, strict=True):
            if flag_value(text):
                found |= self.cells == code
        return found

    @property
    def is_flags(self) -> bool:
        return self.other == 0 and self.yes + self.no > 0

    @property
    def is_constant(self) -> bool:
        return self.kinds + bool(self.blanks) <= 1

    @property
    def is_unique(self) -> bool:
        return self.kinds == len(self.cells)

    @property
    def is_coded(self) -> bool:
        """Whether the column has whole numbers around 0 and 1, such as the variants of an option."""
        return self.yes + self.no > 0 and all(re.fullmatch(r"-?\d{1,3}", text) for text in self.other_texts)

    @property
    def has_strays(self) -> bool:
        """Whether the column is flags, but for a few cells."""
        flags = self.yes + self.no
        if not self.other or not flags:
            return False
        varied = bool(self.no or self.blanks)
        if len(self.other_texts) <= 2 and (varied or self.other == 1):
            return self.other <= flags and 2 * self.other <= len(self.cells)
        return varied and 10 * self.other <= flags

    @cached_property
    def values(self) -> NDArray[np.float64] | None:
        """The number in each cell, with zero for a blank. It is None unless all are numbers."""
        found = np.zeros(int(self._codes.max(initial=0)) + 1)
        for code in self._codes.tolist():
            value = _number_by_either_mark(self._grid.texts[code])
            if value is None:
                return None
            found[code] = value
        return found[self.cells] if self.kinds else None

    @property
    def is_whole(self) -> bool:
        return self.values is not None and bool((self.values == np.rint(self.values)).all())

    @property
    def is_small_numbers(self) -> bool:
        return self.values is not None and bool(self.values.max() < _SMALLEST_CODE)

    @cached_property
    def is_measure(self) -> bool:
        """Whether the column holds prices, weights, dates or times, which are seldom names."""
        return self._are_mostly(lambda text: _DATE.fullmatch(text) or _DECIMAL.fullmatch(text))

    @property
    def holds_records(self) -> bool:
        return any(map(is_records, self.texts[:_TEXTS_LOOKED_AT]))

    @property
    def is_dates(self) -> bool:
        return self._are_mostly(_DATE.fullmatch)

    def _are_mostly(self, test: Callable[[str], object]) -> bool:
        texts = self.texts[:_TEXTS_LOOKED_AT]
        return 2 * sum(bool(test(text)) for text in texts) > len(texts)

    @property
    def runs_in_order(self) -> bool:
        """Whether it is never absent, and mostly stays or goes up by one, as the days or months of a log do."""
        if self.values is None or self.values.min() <= 0 or self.kinds < 2 or len(self.cells) < _ENOUGH_FOR_AN_ORDER:
            return False
        return bool(np.isin(np.diff(self.values), (0, 1)).mean() >= _MOSTLY_IN_ORDER)

    def restarts_with(self, order_codes: Codes) -> bool:
        """Tell whether the column numbers each order's lines, and not the whole file's."""
        # A quick test spares a sort for each of a wide table's flags: an order's lines need a number each.
        mean_lines = len(order_codes) / int(np.count_nonzero(np.bincount(order_codes)))
        has_enough_numbers = self.kinds >= _LEAST_NUMBERS_A_LINE * mean_lines
        return has_enough_numbers and not self.is_unique and self.counts_lines(order_codes)

    @cached_property
    def filled_down(self) -> Codes:
        return filled_down(self.cells)

    @cached_property
    def is_grouped(self) -> bool:
        """Whether equal values stand together."""
        return int(np.count_nonzero(np.diff(self.filled_down))) + 1 <= 1.05 * self.kinds

    def counts_lines(self, order_codes: Codes | None = None) -> bool:
        """Tell whether the column rises by one step from line to line, down the file or within each order."""
        if self.values is None or not self.is_whole or len(self.cells) < 3:
            return False
        order = np.arange(len(self.cells)) if order_codes is None else np.argsort(order_codes, kind="stable")
        within = np.ones(len(order) - 1, np.bool_) if order_codes is None else np.diff(order_codes[order]) == 0
        steps = np.diff(self.values[order])[within]
        if not len(steps) or np.count_nonzero(steps <= 0) > len(steps) // 20:
            return False
        # A line may have been deleted here and there. Sorted item numbers rise too, but begin anywhere.
        starts = self.values[order][np.append(True, ~within)]
        step = np.median(steps)
        alike = np.mean(starts == np.median(starts)) >= 0.8 or len(starts) * 20 < len(order)
        return bool(step > 0 and np.mean(steps == step) >= (0.6 if step % 10 == 0 else 0.9) and alike)


def _number_by_either_mark(text: str) -> float | None:
    if text.isdecimal() and len(text) < _MOST_PLAIN_DIGITS:  # the usual case, and far quicker
        return float(text)
    value = parse_number(text, ".")
    return parse_number(text, ",") if value is None else value


def filled_down(cells: Codes) -> Codes:
    return cells[np.maximum.accumulate(np.where(cells != BLANK, np.arange(len(cells)), 0))]


def pair_count(one: Codes, other: Codes) -> int:
    return len(np.unique(pair_keys(one, other)))


def joint_codes(columns: list[Codes]) -> Codes:
    """Give each combination of the columns' cells one code. With several columns, the codes count from 1."""
    joint = columns[0]
    for column in columns[1:]:
        _, places = np.unique(pair_keys(joint, column), return_inverse=True)
        joint = places.astype(np.int32) + 1
    return joint


def shape_of(text: str) -> str:
    return re.sub(r"\d+", "0", text) if len(text) > 1 or text.isdecimal() else "A"


def are_serial(texts: Iterable[str]) -> bool:
    """Tell whether names were counted out: they differ only in their numbers, or are single letters."""
    shapes = Counter(map(shape_of, texts))
    return shapes.total() > 1 and max(shapes.values()) >= 0.9 * shapes.total()


def find_header(grid: Grid, options: ReadOptions) -> int:
    filled_rows = np.flatnonzero(grid.filled)
    if options.header_row is not None:
        return _row_on_line(grid, filled_rows, options.header_row)
    if grid.first_line < 1:  # the source has column names of its own
        return 0
    rows = filled_rows[:_HEADER_WITHIN]
    for guess in (
        _row_with_the_named_columns(grid, rows, options),
        _head_of_a_single_column(grid, rows),
    ):
        if guess is not None:
            return guess
    first = _first_full_row(grid, rows)
    # A row of words above the headings, such as one that groups them, looks like a header but has no usual heading.
    following = rows[rows > first][:1].tolist()
    if following and not any(map(role_of, grid.row(first))) and _is_all_names(grid, following[0]):
        roles = set(map(role_of, grid.row(following[0]))) - {None}
        return following[0] if len(roles) > 1 else first
    return first


def column_names(grid: Grid, header: int, notes: list[str]) -> list[str]:
    """Return the header's cells. A blank one is named by the row above it, and R's row names get a place."""
    names = grid.row(header)
    above = grid.row(header - 1) if header > 0 and grid.filled[header - 1] > 1 else []
    below = header + 1 + np.flatnonzero(grid.filled[header + 1 : header + _HEADER_WITHIN])
    names += [""] * (len(above) - len(names))
    from_above = [at for at, name in enumerate(above) if name and not names[at] and grid.column(at, below).any()]
    if from_above and _is_all_names(grid, header - 1):
        notes.append(f"The header has two rows, and the upper one names {listing(above[at] for at in from_above)}.")
        return [above[at] if at in from_above else name for at, name in enumerate(names)]
    if _has_row_names(grid, names, below):
        notes.append("Every row has one cell more than the header, so the first is taken as the row's name.")
        return ["", *names]
    return names


def _has_row_names(grid: Grid, names: list[str], rows: Integers) -> bool:
    """Tell whether each row begins with a name that the header omits, as R writes.

    The extra cell could also be a last column with no name.
    """
    if len(rows) < 2 or grid.separator is None or (grid.lengths[rows] != len(names) + 1).any() or not all(names):
        return False
    first = ColumnProfile(grid, grid.column(0, rows))
    last = ColumnProfile(grid, grid.column(len(names), rows))
    does_last_fit = last.is_flags or (mentions_demand(names[-1]) and last.values is not None)
    return first.is_unique and first.other > 0 and does_last_fit and not is_identifier(names[0])


def is_like_its_column(name: str, column: ColumnProfile) -> bool:
    """Tell whether a header's cell is one of the values below it, or is numbered just as they all are."""
    is_numbered = len(name) > 1 and any(map(str.isdecimal, name))
    return name in column.texts or (is_numbered and {shape_of(name)} == set(map(shape_of, column.texts)))


def _row_on_line(grid: Grid, filled_rows: Integers, line: int) -> int:
    for row in filled_rows[: line + 1].tolist():
        if grid.line(row) == line:
            return int(row)
    raise InputError(f"{grid.source} has nothing on row {line}. Check --header-row.")


def _row_with_the_named_columns(grid: Grid, rows: Integers, options: ReadOptions) -> int | None:
    named = (options.demand_column, options.order_column, options.item_column, options.product_column)
    wanted = {clean(name).casefold() for name in named if name and "," not in name}
    if not wanted or options.layout == "chart":
        return None
    for row in rows.tolist():
        if wanted <= {text.casefold() for text in grid.row(row)} and _width(grid, row) > 1:
            return int(row)
    return None


def _head_of_a_single_column(grid: Grid, rows: Integers) -> int | None:
    """Find the header of a file with a single column, where only a blank row tells a title from the header."""
    has_one_cell = grid.lengths[rows] == 1
    has_a_stray_separator = len(rows) > _TITLE_LINES and has_one_cell[_TITLE_LINES:].mean() > _MOSTLY
    if grid.filled[rows].max() > 1 and not (has_a_stray_separator and has_one_cell[0]):
        return None
    above_blanks = np.flatnonzero(np.diff(rows) > 1)
    if len(above_blanks) == 1 and above_blanks[0] < _TITLE_LINES:
        return int(rows[above_blanks[0] + 1])
    return next((int(row) for row in rows if not grid.row(row)[0].startswith("# ")), None)


def _first_full_row(grid: Grid, rows: Integers) -> int:
    """Find the first row that is about as full as any. Title rows are short, so that row is the header."""
    fullest = int(grid.filled[rows].max())
    full = [row for row in rows.tolist() if 2 * _width(grid, row) > fullest and not grid.row(row)[0].startswith("# ")]
    header, *later = full or rows.tolist()
    for row in later:
        # A title of several cells, such as a label and a date, comes before a row of nothing but names.
        is_no_better = _is_all_names(grid, header) and grid.filled[row] <= _width(grid, header)
        if (
            (is_no_better and not _fills_its_gaps(grid, header, row))
            or not _is_all_names(grid, row)
            or _recurs(grid, row, rows)
        ):
            break
        header = row
    return int(header)


def _fills_its_gaps(grid: Grid, upper: int, lower: int) -> bool:
    """Tell whether the lower row fills the gaps of the upper, as when the upper names groups of columns."""
    names = grid.row(upper)
    gaps = [
        at for at in range(1, len(names)) if not names[at] and any(names[:at]) and any(grid.row(lower)[at : at + 1])
    ]
    return len(gaps) > 1 and lower == upper + 1


def _recurs(grid: Grid, row: int, rows: Integers) -> bool:
    """Tell whether some cell of a row comes again further down its column, as data does.

    A repeated header is no sign.
    """
    own = grid.row(row)
    below = [cells for cells in map(grid.row, rows[rows > row].tolist()) if cells != own]
    return any(text and text == other for cells in below for text, other in zip(own, cells, strict=False))


def _width(grid: Grid, row: int) -> int:
    """Count a row's filled cells.

    A header may leave its first cell blank, over the rows' labels, and that one counts too.
    """
    first, *others = grid.row(row)
    lacks_only_the_first = not first and bool(others) and all(others)
    return int(grid.filled[row]) + lacks_only_the_first


def _is_all_names(grid: Grid, row: int) -> bool:
    texts = list(filter(None, grid.row(row)))
    says_yes_or_no = len(texts) > 1 and all(len(text) > 1 and flag_value(text) is not None for text in texts[1:])
    looks_like_data = says_yes_or_no or any(is_number(text) or _DATE_START.match(text) for text in texts)
    are_distinct = len(set(texts)) == len(texts)
    return not looks_like_data and are_distinct and any(flag_value(text) is None for text in texts)
