"""Small files with one statement a line, such as rules and stocks, however they were saved."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...options.reading import ReadOptions
from ...phrases import suggestion
from ..decoding.grid import clean
from ..decoding.text import as_utf8, long_cells, read_bytes
from ..decoding.workbooks import is_workbook, workbook_grid

# In a stock file, this begins a comment that holds a label that is no longer in use, and its module.
RETIRED = "# retired label "
_HEADINGS = re.compile(r"(modules?|stock|rules?|components?|name)(\W+(kind|type|rule|other|components?))*\W*", re.I)
_STATEMENT = re.compile(r"\+|requires|excludes| apart from | alone$|^zone .*:")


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
    """The lines that say something: not blank, a comment, a heading or a title."""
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
    """Finds a component by a name as typed: in any case, and in quotes or not."""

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
