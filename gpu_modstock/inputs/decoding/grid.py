"""Any tabular source as rows of text cells. Each distinct text is kept once, and the cells are its number."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...errors import InputError
from ...model.bits import Flags, Integers

Codes = NDArray[np.int32]
BLANK = 0

_BATCH_ROWS = 512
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
    """None where the source has typed cells."""
    first_line: int = 1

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

    def head(self, rows: int) -> "Grid":
        return (
            self
            if len(self) <= rows
            else replace(self, cells=self.cells[: self.starts[rows]], starts=self.starts[: rows + 1])
        )

    def respelled(self, none_values: Iterable[str], yes_values: Iterable[str]) -> "Grid":
        """With the user's words for none as blanks, and those for yes as ticks."""
        wanted = {
            clean(text).casefold(): code
            for texts, code in ((none_values, BLANK), (yes_values, len(self.texts)))
            for text in texts
        }
        if not wanted.keys() - {""}:
            return self
        codes = np.array([wanted.get(text.casefold(), code) for code, text in enumerate(self.texts)], np.int32)
        return replace(self, texts=[*self.texts, "✓"], cells=codes[self.cells])

    def row(self, index: int) -> list[str]:
        return [self.texts[code] for code in self.cells[self.starts[index] : self.starts[index + 1]].tolist()]

    def shown(self, index: int) -> str:
        """The start of a row, for a message."""
        text = ", ".join(filter(None, self.row(index)))
        return repr(text if len(text) <= 50 else text[:47] + "...")

    def column(self, index: int, rows: Integers) -> Codes:
        return np.where(self.lengths[rows] > index, self.cells.take(self.starts[rows] + index, mode="clip"), BLANK)

    def distinct(self, codes: Codes) -> Integers:
        return np.flatnonzero(np.bincount(codes))

    def where(self, codes: Codes, test: Callable[[str], object]) -> Flags:
        """Apply a test to cells, once for each distinct text."""
        distinct = self.distinct(codes)
        passed = np.zeros(len(self.texts), np.bool_)
        passed[distinct] = [bool(test(self.texts[code])) for code in distinct.tolist()]
        return passed[codes]

    def line(self, index: int) -> int:
        return int(self.first_line + index + np.searchsorted(self.breaks, index))

    def place(self, index: int) -> str:
        return f"{self.source}, {'row' if self.separator is None else 'line'} {self.line(index)}"


def build_grid(source: str, rows: Iterable[Sequence[str]], separator: str | None, first_line: int = 1) -> Grid:
    numbers: dict[str, int] = defaultdict(itertools.count().__next__)
    assert numbers[""] == BLANK
    cell_parts = [np.zeros(0, np.int32)]
    length_parts = [np.zeros(1, np.int64)]
    rows = iter(rows)
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        length_parts.append(np.fromiter(map(len, batch), np.int64, len(batch)))
        check_shape(source, (len(length_parts) - 2) * _BATCH_ROWS + len(batch), int(length_parts[-1].max()))
        cell_parts.append(np.fromiter(map(numbers.__getitem__, itertools.chain.from_iterable(batch)), np.int32))
    cells = np.concatenate(cell_parts)
    starts = np.cumsum(np.concatenate(length_parts))
    del cell_parts

    breaks = np.zeros(0, np.int64)
    if separator is not None and any("\n" in text for text in numbers):
        counts = np.array([text.count("\n") for text in numbers], np.int32)[cells]
        broken = np.flatnonzero(counts)
        breaks = np.repeat(np.searchsorted(starts, broken, side="right") - 1, counts[broken])
    cleaned: dict[str, int] = defaultdict(itertools.count().__next__)
    renumbered = np.fromiter(map(cleaned.__getitem__, map(clean, numbers)), np.int32, len(numbers))
    return Grid(source, list(cleaned), renumbered[cells], starts, breaks, separator, first_line)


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
    """A typed cell as the text that reads back as the same value."""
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
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        names = sorted(map(str, value)) if isinstance(value, set | frozenset) else map(str, value)
        return "+".join('"' + name.replace('"', '""') + '"' for name in names)
    return str(value)
