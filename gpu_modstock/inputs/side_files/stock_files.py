"""Stock files: one module a line, with its components joined by `+`, and perhaps after a label and a colon."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...files import write_text
from ...model.instance import Groups, Instance, Module, spelled_out
from ...model.names import quoted
from ...options.reading import ReadOptions
from ...phrases import as_cell_text, from_cell_text
from ..decoding.sources import read_grid
from ..decoding.text import read_bytes
from .joined_names import LotIndex, cut_at_pluses, known_readings, unquoted
from .line_files import RETIRED, Line, read_lines
from .stock_tables import Entry, table_entries

_QUOTED = r'"(?:[^"]|"")*"'
_UP_TO_A_COMMENT = re.compile(rf"(?:(?<![^\s+:]){_QUOTED}|(?!\s+#).)*")
_SPREADSHEET_ENDINGS = (".csv", ".tsv")
# In a name, these could be taken for a comment, the end of a label, or the end of a cell.
_MISLEADING = ("#", ":", ",", ";")


def write_stock_file(
    path: Path,
    stock: Iterable[Iterable[str]],
    groups: Groups | None,
    labels: Sequence[str] | None,
    retired: Mapping[str, Sequence[str]],
) -> None:
    """Write a line for each module, and a comment for each retired label. A group is written as all its members."""
    modules = [spelled_out(module, groups) for module in stock]
    lines = list(map(_line_of, modules, labels or [""] * len(modules)))
    lines += [RETIRED + _line_of(members, label) for label, members in retired.items()]
    text = io.StringIO()
    if path.suffix.lower() in _SPREADSHEET_ENDINGS:
        # Each line is one cell, or a comma within a name would begin another, which might be a formula.
        csv.writer(text, lineterminator="\n").writerows([as_cell_text(line)] for line in lines)
    else:
        text.writelines(line + "\n" for line in lines)
    write_text(path, text.getvalue())


def _line_of(members: Sequence[str], label: str) -> str:
    text = " + ".join(quoted(name, _MISLEADING) for name in members)
    return text if not label or tuple(members) == (label,) else f"{quoted(label, _MISLEADING)}: {text}"


def read_stock_file(path: Path, problem: Instance, notes: list[str]) -> tuple[list[Entry], dict[str, Module]]:
    """Return the modules as listed, and the retired ones by label. They may name components that the problem lacks."""
    names = LotIndex([*problem.component_of, *problem.left_out])
    line_notes: list[str] = []
    lines = read_lines(path, names, line_notes)
    if path.suffix.lower() in _SPREADSHEET_ENDINGS:
        lines = list(map(_as_first_written, lines))
    comments = [
        replace(line, text=line.text.removeprefix(RETIRED), cell_readings=[]) for line in lines if line.is_retired
    ]
    retired = [_known_entry(line, names) or _idle_entry(line, names, others_have_labels=True) for line in comments]
    lines = [line for line in lines if not line.is_retired]
    known = [_known_entry(line, names) for line in lines]
    entries = _as_a_table(path, names, notes) if None in known else None
    if entries is None:
        notes += line_notes
        has_labels = any(entry and entry.label for entry in known)
        entries = [entry or _idle_entry(line, names, has_labels) for entry, line in zip(known, lines, strict=True)]
    if not entries:
        raise InputError(f"{path} lists no module. Write one a line, with its components joined by +.")
    _check_no_repeats(entries, names)
    return entries, {entry.label or entry.module[0]: entry.module for entry in retired}


def _as_first_written(line: Line) -> Line:
    """Undo what `write_stock_file` does for a spreadsheet: the quotes around a cell, and the mark before a formula."""
    is_one_cell = re.fullmatch(_QUOTED, line.text) and '""' in line.text
    text = from_cell_text(unquoted(line.text) if is_one_cell else line.text)
    return line if text == line.text else replace(line, text=text, cell_readings=[])


def _as_a_table(path: Path, names: LotIndex, notes: list[str]) -> list[Entry] | None:
    table_notes: list[str] = []
    grid = None
    with contextlib.suppress(InputError):  # lines of text need not be good CSV
        grid = read_grid(path, read_bytes(path), ReadOptions(), table_notes)
    entries = None if grid is None else table_entries(grid, names, table_notes)
    if entries is not None:
        notes += table_notes
    return entries


def _check_no_repeats(entries: list[Entry], names: LotIndex) -> None:
    by_module: dict[frozenset[str], Entry] = {}
    by_label: dict[str, Entry] = {}
    for entry in entries:
        if len(dict(map(names.split, entry.module))) < len(entry.module):
            raise InputError(f"{entry.place}: {' + '.join(entry.module)!r:.200} has a component twice. Name each once.")
        if (first := by_module.setdefault(frozenset(entry.module), entry)) is not entry:
            raise InputError(f"{entry.place} repeats the module of {first.place}. Remove one.")
        if entry.label and (first := by_label.setdefault(entry.label, entry)) is not entry:
            raise InputError(f"{entry.place} repeats the label {entry.label!r} of {first.place}. Give each its own.")


def _texts_of(line: Line) -> tuple[str, ...]:
    """As typed, without a comment, and as the cells of a spreadsheet."""
    found = _UP_TO_A_COMMENT.match(line.text)
    return line.text, found[0] if found else line.text, *map("+".join, line.cell_readings)


def _labelled(text: str) -> Iterator[tuple[str, str]]:
    """Each way to cut off a label."""
    for colon in re.finditer(r":\s*(?=\S)", text):
        label = text[: colon.start()].strip()
        if label and (re.fullmatch(_QUOTED, label) or '"' not in label):
            yield unquoted(label), text[colon.end() :].lstrip("+")


def _known_entry(line: Line, names: LotIndex) -> Entry | None:
    """A name may hold a colon itself, so a label is looked for only if the whole line does not read."""
    texts = _texts_of(line)
    cuts: list[tuple[str | None, str]] = [(None, text) for text in texts]
    cuts += [cut for text in texts for cut in _labelled(text)]
    for label, text in cuts:
        readings = known_readings(text, names)
        if len(readings) > 1:
            raise InputError(
                f"{line.place}: {text!r} can be read as {readings[0]} or as {readings[1]}. "
                "Put each name in double quotes."
            )
        if readings and not (label and _could_be_a_name(label, names)):
            return Entry(label, readings[0], line.place)
    return None


def _could_be_a_name(label: str, names: LotIndex) -> bool:
    """Whether the colon may lie within the name of a component that has gone, as in 'radio + trim: red'."""
    return any(names.find(part) for part in cut_at_pluses(label)[:-1]) or names.has_prefix(f"{label}:")


def _idle_entry(line: Line, names: LotIndex, others_have_labels: bool) -> Entry:
    """Some name is not of these orders. The way to cut the line that gives the most known names is the likeliest."""
    _, without_comment, *by_cells = _texts_of(line)

    def known_count(parts: list[str]) -> int:
        return sum(names.find(part) is not None for part in parts)

    text = max((without_comment.rstrip(",;\t "), *by_cells), key=lambda each: known_count(cut_at_pluses(each)))
    label, rest = next(_labelled(text), (None, text))
    has_spaced_colon = ": " in text or others_have_labels
    if label is None or not has_spaced_colon or _could_be_a_name(label, names):
        label, rest = None, text
    parts = cut_at_pluses(rest)
    if not all(parts):
        raise InputError(f"{line.place}: {line.text!r:.200} has a + with no name beside it. Remove it.")
    module: Module = tuple(map(names.read, parts))
    return Entry(label, module, line.place)
