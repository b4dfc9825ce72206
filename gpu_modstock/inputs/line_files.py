"""Read small files with one statement a line, such as rules and stocks, however they were saved.

A module there is names joined by `+`. A name may hold a `+` itself, or stand in double quotes.
"""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..base import limits
from ..base.errors import InputError
from ..base.text import suggestion
from ..model.problem import Module
from ..model.quantities import TIMES, absurd_text, as_amounts, is_absurd, lot_name, split_lot
from ..options.problem import ReadOptions
from .grid import clean
from .text import as_utf8, long_cells, read_bytes
from .workbooks import is_workbook, workbook_grid

# In a stock file, this begins a comment that holds a label that is no longer in use, and its module.
RETIRED = "# retired label "
_HEADINGS = re.compile(r"(modules?|stock|rules?|components?|name)(\W+(kind|type|rule|other|components?))*\W*", re.I)
_STATEMENT = re.compile(r"\+|requires|excludes| apart from | alone$|^zone .*:")

_NAME_OR_QUOTED = re.compile(r'\s*"(?:[^"]|"")*"\s*(?=\+|$)|[^+]*')


_QUANTITY = r"(?P<quantity>\d+(?:\.\d+)?|\d+,\d\d?|0,\d+)"
_LOT_FORMS = [
    re.compile(rf"{_QUANTITY}\s*(?:[{TIMES}*]|[xX](?=\s))\s*(?P<item>\S.*)", re.DOTALL),
    re.compile(rf"{_QUANTITY}[xX](?P<item>\D.*)", re.DOTALL),
    re.compile(rf"(?P<item>.*\S)\s+[{TIMES}xX*]\s*{_QUANTITY}", re.DOTALL),
]


@dataclass(frozen=True)
class Line:
    place: str
    text: str
    cell_readings: list[list[str]]
    """The line as a spreadsheet may have saved it: its filled cells, under each separator."""

    @property
    def is_retired(self) -> bool:
        return self.text.startswith(RETIRED)


def read_lines(path: Path, names: "NameIndex", notes: list[str]) -> list[Line]:
    """Return the lines that say something, and so are not blank, a comment, a heading or a title."""
    data = read_bytes(path)
    if is_workbook(data):
        grid = workbook_grid(data, path, ReadOptions(), notes)
        rows = [list(filter(None, grid.row(row))) for row in range(len(grid))]
        return _without_titles(
            [Line(grid.place(at), " ".join(row), [row]) for at, row in enumerate(rows)], names, notes
        )
    texts = re.split(r"\r\n|\r|\n", as_utf8(data, path, None, notes).decode())
    return _without_titles(parse_lines(texts, f"{path}, line"), names, notes)


def parse_lines(texts: Iterable[str], source: str) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, 1):
        if len(text) >= limits.CELL_CHARACTERS:
            raise InputError(f"{source} {number} is {len(text):,} characters long. Put one entry on each line.")
        with long_cells():
            readings = [next(csv.reader([text.replace("\n", " ")], delimiter=mark), []) for mark in ",;\t"]
        cells = [list(filter(None, map(clean, reading))) for reading in readings]
        lines.append(Line(f"{source} {number}", clean(text) if all(cells) else "", cells))
    return lines


def _without_titles(lines: list[Line], names: "NameIndex", notes: list[str]) -> list[Line]:
    kept: list[Line] = []
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if not line.text or (line.text.startswith(("#", "sep=")) and not line.is_retired):
            continue
        if not kept and not names.is_mentioned(line.text):
            is_title = " " in line.text and following is not None and not following.text
            if _HEADINGS.fullmatch(line.text) or (is_title and not _STATEMENT.search(line.text)):
                notes.append(f"Skipped the heading {line.text!r} ({line.place}).")
                continue
        kept.append(line)
    return kept


class NameIndex:
    """An index that finds a component by a name as typed: in any case, and in quotes or not."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {clean(name): name for name in names}
        self.most_pluses = max(name.count("+") for name in self._names)
        self._folded: dict[str, list[str]] = {}
        for cleaned, name in self._names.items():
            self._folded.setdefault(cleaned.casefold(), []).append(name)

    def find(self, text: str) -> str | None:
        text = text.strip()
        unquoted = [text[1:-1].replace('""', '"')] if re.fullmatch(r'".*"', text) else []
        for form in map(clean, [*unquoted, text]):
            if form in self._names:
                return self._names[form]
            if len(self._folded.get(form.casefold(), ())) == 1:
                return self._folded[form.casefold()][0]
        return None

    def has_prefix(self, text: str) -> bool:
        return any(name.startswith(text.casefold()) for name in self._folded)

    def is_mentioned(self, text: str) -> bool:
        folded = text.casefold()
        return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", folded) for name in self._folded if name in folded)

    def unknown(self, text: str, place: str) -> InputError:
        name = text.strip(' ",;')
        return InputError(f"{place}: {name!r} is not a component. {suggestion(name, self._names.values())}")


class LotIndex(NameIndex):
    """An index that also finds a component with its quantity, as in `4 x screw`.

    An item's own name always comes first.
    """

    def find(self, text: str) -> str | None:
        if (name := super().find(text)) is not None:
            return name
        found = ((NameIndex.find(self, item), quantity) for item, quantity in _as_lots(text))
        return next((times(quantity, item, text) for item, quantity in found if item is not None), None)

    def read(self, text: str) -> str:
        """Return what `find` does, or for an item that these orders lack, the text as a lot."""
        lots = (times(quantity, unquoted(item), text) for item, quantity in _as_lots(text, _LOT_FORMS[:1]))
        return self.find(text) or next(lots, unquoted(text.strip()))

    def split(self, lot: str) -> tuple[str, int]:
        """Return a lot's item and amount."""
        return split_lot(lot, [NameIndex.find(self, lot) or ""])


def _as_lots(text: str, forms: list[re.Pattern[str]] = _LOT_FORMS) -> list[tuple[str, float]]:
    found = (form.fullmatch(unquoted(text.strip())) for form in forms)
    return [(each["item"], float(each["quantity"].replace(",", "."))) for each in found if each]


def times(quantity: float, item: str, place: str) -> str:
    """Return the name of so many of an item in a module."""
    if quantity <= 0 or is_absurd(quantity):
        raise InputError(f"{place.strip()}: {absurd_text(quantity)}")
    return lot_name(item, int(as_amounts(quantity)))


class _Names(NamedTuple):
    """A linked list, so that the readings of a long line share their ends."""

    first: str
    rest: "_Names | None"


def cut_at_pluses(text: str) -> list[str]:
    parts = []
    position = 0
    while position <= len(text) and (found := _NAME_OR_QUOTED.match(text, position)):
        parts.append(found[0].strip())
        position = found.end() + 1
    return parts


def unquoted(text: str) -> str:
    return clean(text[1:-1].replace('""', '"')) if re.fullmatch(r'".+"', text) else text


def known_readings(text: str, names: NameIndex) -> list[Module]:
    """Return up to two ways to split text at `+` into known names. A name may hold a `+` itself."""
    parts = text.split("+")
    # By dynamic programming from the end: the ways to read the parts from each one on.
    ways_from: dict[int, list[_Names | None]] = {len(parts): [None]}
    for start in reversed(range(len(parts))):
        ways: list[_Names | None] = []
        last_end = min(start + 1 + names.most_pluses, len(parts))
        for end in range(start + 1, last_end + 1):
            name = names.find("+".join(parts[start:end]))
            if name is not None:
                ways += [_Names(name, rest) for rest in ways_from[end]]
        ways_from[start] = ways[:2]
    return list(map(_as_module, ways_from[0]))


def _as_module(names: _Names | None) -> Module:
    module = []
    while names is not None:
        module.append(names.first)
        names = names.rest
    return tuple(module)
