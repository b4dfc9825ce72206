"""The `Grid`, which holds any tabular source as rows of text cells, and the reading of its numbers.

Each distinct text is kept once, and a cell is the number of its text. A column writes all its numbers in one
convention, and an ambiguous one is never guessed.
"""

import itertools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.errors import InputError
from ..base.text import shortened
from ..model.bits import Flags, Integers
from .ambiguity import Ambiguity

Codes = NDArray[np.int32]
BLANK = 0

_BATCH_ROWS = 512
_FEWEST_SAMPLE_ROWS = 60
_SHOWN_CHARACTERS = 50
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\xad]")
_SPACES = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")


def clean(text: str) -> str:
    """Trim, and remove differences that nobody can see."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return _SPACES.sub(" ", unicodedata.normalize("NFC", _INVISIBLE.sub("", text))).strip()


@dataclass(frozen=True, eq=False)
class Grid:
    source: str
    texts: list[str]
    cells: Codes
    starts: Integers
    """Where each row begins in `cells`, and where the last one ends."""
    breaks: Integers
    """The row of each line break that lies inside a cell."""
    separator: str | None = None
    """The mark between cells, or None where the source has typed cells."""
    first_line: int = 1
    is_turned: bool = False
    """Whether it is a chart on its side, so that each row is a variant, named in its first cell."""
    cell_lines: dict[str, list[str]] = field(default_factory=dict)
    """The lines of each text that had line breaks, which `texts` has as spaces."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def filled(self) -> Integers:
        """How many cells of each row are not blank."""
        counts = np.zeros(len(self), np.int64)
        present = self.lengths > 0
        counts[present] = np.add.reduceat(self.cells != BLANK, self.starts[:-1][present], dtype=np.int32)
        return counts

    def first_cells(self, count: int) -> "Grid":
        """Return the first whole rows, with about `count` cells.

        They are never so few that their layout would not show.
        """
        rows = max(int(np.searchsorted(self.starts, count)), _FEWEST_SAMPLE_ROWS)
        if len(self) <= rows:
            return self
        return replace(self, cells=self.cells[: self.starts[rows]], starts=self.starts[: rows + 1])

    def respelled(self, none_values: Iterable[str], yes_values: Iterable[str]) -> "Grid":
        """Return the grid with the user's words for none as blanks, and those for yes as ticks."""
        tick = len(self.texts)
        wanted = {clean(text).casefold(): BLANK for text in none_values}
        wanted |= {clean(text).casefold(): tick for text in yes_values}
        if not wanted:
            return self
        codes = np.array([wanted.get(text.casefold(), code) for code, text in enumerate(self.texts)], np.int32)
        return replace(self, texts=[*self.texts, "✓"], cells=codes[self.cells])

    def row(self, index: int) -> list[str]:
        return [self.texts[code] for code in self.cells[self.starts[index] : self.starts[index + 1]].tolist()]

    def shown(self, index: int) -> str:
        """Quote the start of a row, for a message."""
        text = ", ".join(filter(None, self.row(index)))
        return repr(shortened(text, _SHOWN_CHARACTERS))

    def column(self, index: int, rows: Integers) -> Codes:
        return np.where(self.lengths[rows] > index, self.cells.take(self.starts[rows] + index, mode="clip"), BLANK)

    def distinct(self, codes: Codes) -> Integers:
        return np.flatnonzero(np.bincount(codes))

    def where_a_word(self, cells: Codes, test: Callable[[str], object]) -> Flags:
        """Apply a test to the cells that do not end in a digit.

        The others fail it, which spares a million order numbers.
        """
        return self.where(np.where(self._ends_in_a_digit[cells], BLANK, cells), test) & ~self._ends_in_a_digit[cells]

    @cached_property
    def _ends_in_a_digit(self) -> Flags:
        return np.array([text[-1:].isdecimal() for text in self.texts])

    def where(self, codes: Codes, test: Callable[[str], object]) -> Flags:
        """Apply a test to cells, once for each distinct text."""
        distinct = self.distinct(codes)
        passed = np.zeros(len(self.texts), np.bool_)
        passed[distinct] = [bool(test(self.texts[code])) for code in distinct.tolist()]
        return passed[codes]

    def line(self, index: int) -> int:
        return int(self.first_line + index + np.searchsorted(self.breaks, index))

    def lines(self, rows: Integers) -> list[int]:
        return list((self.first_line + rows + np.searchsorted(self.breaks, rows)).tolist())

    def texts_in(self, column: int, rows: Integers) -> list[str]:
        return list(map(self.texts.__getitem__, self.column(column, rows).tolist()))

    def place(self, index: int) -> str:
        if self.is_turned:
            return f"{self.source}, variant {self.texts[self.cells[self.starts[index]]]!r}"
        return f"{self.source}, {'row' if self.separator is None else 'line'} {self.line(index)}"


def build_grid(source: str, rows: Iterable[Sequence[str]], separator: str | None, first_line: int = 1) -> Grid:
    raw_texts, cells, starts = _numbered_cells(source, iter(rows))
    joined = "".join(raw_texts)
    if joined.isascii() and joined.isprintable() and " " not in joined and '="' not in joined:  # so all are clean
        return Grid(source, raw_texts, cells, starts, np.zeros(0, np.int64), separator, first_line)
    breaks = np.zeros(0, np.int64) if separator is None else _rows_of_line_breaks(raw_texts, cells, starts)
    if separator is not None:
        raw_texts = [_without_a_formula(text) if text.startswith('="') else text for text in raw_texts]
    cleaned = numbering()
    clean_codes = np.fromiter(map(cleaned.__getitem__, map(clean, raw_texts)), np.int32, len(raw_texts))
    broken = (text for text in raw_texts if "\n" in text or "\r" in text)
    cell_lines = {
        clean(text): lines for text in broken if len(lines := list(filter(None, map(clean, text.splitlines())))) > 1
    }
    return Grid(source, list(cleaned), clean_codes[cells], starts, breaks, separator, first_line, cell_lines=cell_lines)


def _without_a_formula(text: str) -> str:
    """Turn ="007" into 007. Exports write that so that a spreadsheet keeps the zeros."""
    found = re.fullmatch(r'="([^"]*)"\s*', text)
    return found[1] if found else text


def numbering() -> dict[str, int]:
    """Return a dict that gives each new text the next number, with no Python code in the loop."""
    return defaultdict(itertools.count().__next__)


def _numbered_cells(source: str, rows: Iterator[Sequence[str]]) -> tuple[list[str], Codes, Integers]:
    """Return the distinct texts, each cell's number among them, and where each row begins."""
    numbers = numbering()
    assert numbers[""] == BLANK
    cells = [np.zeros(0, np.int32)]
    lengths = [np.zeros(1, np.int64)]
    row_count = 0
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        row_count += len(batch)
        lengths.append(np.fromiter(map(len, batch), np.int64, len(batch)))
        check_shape(source, row_count, int(lengths[-1].max()))
        cells.append(np.fromiter(map(numbers.__getitem__, itertools.chain.from_iterable(batch)), np.int32))
    return list(numbers), np.concatenate(cells), np.cumsum(np.concatenate(lengths))


def _rows_of_line_breaks(texts: list[str], cells: Codes, starts: Integers) -> Integers:
    if not any("\n" in text for text in texts):
        return np.zeros(0, np.int64)
    counts = np.array([text.count("\n") for text in texts], np.int32)[cells]
    broken = np.flatnonzero(counts)
    return np.repeat(np.searchsorted(starts, broken, side="right") - 1, counts[broken])


def first_where(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def pair_keys(one: NDArray[Any], other: NDArray[Any]) -> Integers:
    """Pack each pair of 32-bit numbers into one, so that pairs can be sorted and counted. `one` is the high half."""
    return (one.astype(np.int64) << 32) | other


def check_shape(source: str, rows: int, columns: int) -> None:
    if rows > limits.ROWS:
        raise InputError(
            f"{source} has more than {limits.ROWS:,} rows, which is the limit. "
            "Add up equal orders into a demand column, or take a shorter period."
        )
    if columns > limits.COLUMNS:
        raise InputError(
            f"{source} has more than {limits.COLUMNS:,} columns, which is the limit. Drop the unused ones."
        )


def cell_text(value: Any) -> str:
    """Write a typed cell as the text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        text = str(int(value)) if float(value).is_integer() else repr(float(value))
        # With exactly three decimals, the point could be taken for a thousands separator.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, dict):
        return records_text(value)
    if isinstance(value, list | tuple | np.ndarray) and len(value) and isinstance(value[0], dict):
        return records_text(value[0])
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        names = sorted(map(str, value)) if isinstance(value, set | frozenset) else map(str, value)
        return "+".join('"' + name.replace('"', '""') + '"' for name in names)
    return str(value)


def records_text(fields: Iterable[object]) -> str:
    """Return a stand-in for a cell of records.

    Records are never read, so only their fields are kept, for the message.
    """
    return "[{" + ", ".join(f'"{name}": ...' for name in fields) + "}]"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"\d+|{in_thousands}|{in_lakhs}"
    unsigned = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    scientific = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)[eE][+-]?\d+"  # which never marks thousands
    return re.compile(rf"[+-]?(?:{unsigned}|{scientific})")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str) -> float | None:
    text = text.replace("\u2212", "-").removesuffix("%").strip()
    if accounting := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = "-" + (accounting[1] or accounting[2])
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return text.isdecimal() or any(parse_number(text, decimal) is not None for decimal in _PATTERNS)


def read_numbers(
    grid: Grid, codes: Codes, place: Callable[[int], str], what: str, decimal: str | None
) -> NDArray[np.float64]:
    """Read a column's cells as numbers.

    `place` names a cell by its position, and `what` is the word for its content.
    """
    column = _NumberColumn(grid, codes, place, what)
    by_code = column.values(column.decimal_mark(decimal))
    values = np.zeros(len(grid.texts))
    values[list(by_code)] = list(by_code.values())
    return values[codes] / (100 if column.is_in_percent(by_code) else 1)


class _NumberColumn:
    """A column that is being read as numbers. Each distinct text is parsed once for each decimal mark that is tried."""

    def __init__(self, grid: Grid, codes: Codes, place: Callable[[int], str], what: str) -> None:
        self._grid = grid
        self._codes = codes
        self._place = place
        self._what = what
        self._texts = {code: grid.texts[code] for code in grid.distinct(codes).tolist()}
        self.values = cache(self._parsed)

    def _parsed(self, mark: str) -> dict[int, float | None]:
        return {code: parse_number(text, mark) for code, text in self._texts.items()}

    def decimal_mark(self, given: str | None) -> str:
        tried = [given] if given else list(_PATTERNS)
        unreadable = {mark: {code for code, value in self.values(mark).items() if value is None} for mark in tried}
        if no_numbers := set.intersection(*unreadable.values()):
            with_mark = f" with --decimal {given}" if given else ""
            raise InputError(self._refusal(no_numbers, f"is not a number{with_mark}. Give the {self._what} as one."))
        possible = [mark for mark in tried if not unreadable[mark]]
        if not possible:
            fewer = min(unreadable.values(), key=len)
            raise InputError(self._refusal(fewer, "has another decimal mark than other rows. Use one throughout."))
        if len(possible) > 1 and (
            unclear := [at for at in self._texts if self.values(".")[at] != self.values(",")[at]]
        ):
            cause = "could have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
            raise Ambiguity(self._refusal(unclear, cause), [{"decimal": "."}, {"decimal": ","}])
        return possible[0]

    def is_in_percent(self, values: dict[int, float | None]) -> bool:
        """Tell whether the column is in percent, and refuse a mixture. A zero needs no percent sign."""
        percent = [code for code, text in self._texts.items() if text.endswith("%")]
        plain = [code for code, text in self._texts.items() if values[code] and not text.endswith("%")]
        if percent and plain:
            fewer = min(plain, percent, key=len)
            raise InputError(self._refusal(fewer, "mixes percentages with plain numbers. Use one kind throughout."))
        return bool(percent)

    def _refusal(self, bad_codes: Iterable[int], cause: str) -> str:
        """Return an error message that names the first cell with one of the codes."""
        position = int(np.isin(self._codes, list(bad_codes)).argmax())
        text = self._grid.texts[self._codes[position]]
        if not text:
            return f"{self._place(position)}: the {self._what} is missing. Fill it in, with 0 for none."
        return f"{self._place(position)}: {text!r} {cause}"
