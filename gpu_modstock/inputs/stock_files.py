"""Read and write stock files, and read a stock from a plant's own table.

A stock file has one module a line, with its components joined by `+`, perhaps after a label and a colon. A table has a
column of labels, and one or more of components.
"""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError
from ..base.files import write_text
from ..base.text import as_cell_text, counted, from_cell_text, listing
from ..model.problem import Groups, Module, Problem, spelled_out
from ..model.quantities import lot_name, quoted
from ..options.problem import ReadOptions
from .formats import read_grid
from .grid import Grid, is_number
from .line_files import RETIRED, Line, LotIndex, cut_at_pluses, known_readings, read_lines, times, unquoted
from .text import read_bytes
from .vocabulary import (
    COMPONENT_NAMES,
    LABEL_NAMES,
    MEASURE_NAMES,
    Role,
    is_identifier,
    is_total,
    mentions,
    mentions_a_quantity,
    role_of,
)

_QUOTED = r'"(?:[^"]|"")*"'
_UP_TO_A_COMMENT = re.compile(rf"(?:(?<![^\s+:]){_QUOTED}|(?!\s+#).)*")
_SPREADSHEET_ENDINGS = (".csv", ".tsv")
# In a name, these could be taken for a comment, the end of a label, or the end of a cell.
_MISLEADING = ("#", ":", ",", ";")

_OTHER_JOINING_MARKS = ",;|/"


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


class Entry(NamedTuple):
    label: str | None
    module: Module
    place: str


def read_stock_file(path: Path, problem: Problem, notes: list[str]) -> tuple[list[Entry], dict[str, Module]]:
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
    """Return the texts that a line may mean: as typed, without a comment, and as the cells of a spreadsheet."""
    found = _UP_TO_A_COMMENT.match(line.text)
    return line.text, found[0] if found else line.text, *map("+".join, line.cell_readings)


def _labelled(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way to cut the text into a label and the rest."""
    for colon in re.finditer(r":\s*(?=\S)", text):
        label = text[: colon.start()].strip()
        if label and (re.fullmatch(_QUOTED, label) or '"' not in label):
            yield unquoted(label), text[colon.end() :].lstrip("+")


def _known_entry(line: Line, names: LotIndex) -> Entry | None:
    """Read a line whose names are all known.

    A name may hold a colon itself, so a label is looked for only if the whole line does not read.
    """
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
    """Tell whether the colon may lie within the name of a component that has gone, as in 'radio + trim: red'."""
    return any(names.find(part) for part in cut_at_pluses(label)[:-1]) or names.has_prefix(f"{label}:")


def _idle_entry(line: Line, names: LotIndex, others_have_labels: bool) -> Entry:
    """Read a line that names something which these orders lack.

    The cut that gives the most known names is the likeliest.
    """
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


def table_entries(grid: Grid, names: LotIndex, notes: list[str]) -> list[Entry] | None:
    """Read a table of modules, or return None if the grid is no such table.

    A module has one row, or a row for each of its components.
    """
    rows = {at: row for at in range(len(grid)) if any(row := grid.row(at)) and not _is_a_remark(row)}
    width = max(map(len, rows.values()), default=0)
    rows = {at: row + [""] * (width - len(row)) for at, row in rows.items()}
    header_at = _header_row(rows, names)
    header = [""] * width if header_at is None else rows[header_at]
    body = {at: row for at, row in rows.items() if row != header and (header_at is None or at > header_at)}
    columns = [[row[column] for row in body.values()] for column in range(width)]
    holding = [column for column, cells in enumerate(columns) if _holds_components(cells, names)]
    label = _label_column(header, columns, holding)
    holding = [column for column in holding if column != label]
    if label is None or not holding:
        return None
    if named := [column for column in holding if mentions(header[column], COMPONENT_NAMES)]:
        holding = [column for column in holding if column in named or not header[column]]  # not a description
    is_a_row_each = all(sum(len(_names_in(row[at], names)) for at in holding) <= 1 for row in body.values())
    others = [at for at in range(width) if at not in (label, *holding)]
    quantity = _quantity_column(grid, header, columns, others) if is_a_row_each else None
    if unused := [header[at] or f"column {at + 1}" for at in others if at != quantity and any(columns[at])]:
        notes.append(f"{grid.source} has its labels in column {label + 1}. Left out: {listing(unused)}.")
    entries = []
    for at, row in body.items():
        module = tuple(name for column in holding for name in _names_in(row[column], names))
        if module and quantity is not None:
            place = f"{grid.place(at)}, column {header[quantity]!r}"
            module = (times(_quantity_in(row[quantity], place), module[0], place),)
        if module:
            entries.append(Entry(row[label] or None, module, grid.place(at)))
        elif sum(map(bool, row)) > 1 or " " not in "".join(row):
            raise InputError(f"{grid.place(at)} has no component. Fill it in, or remove the row.")
        else:
            notes.append(f"Skipped the remark {grid.shown(at)} ({grid.place(at)}).")
    return _with_rows_joined(entries, names, notes) if is_a_row_each else entries


def _quantity_column(grid: Grid, header: list[str], columns: list[list[str]], others: list[int]) -> int | None:
    """Return the column that says how many of each row's component its module has. Other numbers are refused."""
    named = [at for at in others if mentions_a_quantity(header[at]) or role_of(header[at]) is Role.QUANTITY]
    unnamed = [
        at for at in others if any(map(is_number, columns[at])) and all(is_number(cell or "1") for cell in columns[at])
    ]
    unnamed = [
        at for at in unnamed if not header[at] or not (is_identifier(header[at]) or mentions(header[at], MEASURE_NAMES))
    ]
    if len(named) > 1 or (unnamed and not named):
        raise InputError(
            f"{grid.source}: column {(named or unnamed)[-1] + 1} may say how many of each component a module has. "
            "Head the one column that does with 'quantity', and remove any other column of such numbers."
        )
    return next(iter(named), None)


def _quantity_in(cell: str, place: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) or not re.fullmatch(r"\d+([.,]\d+)?([eE][+-]?\d\d?)?", cell):
        raise InputError(f"{place}: {cell!r} is no plain quantity, such as 4 or 0.5. Correct it.")
    return float(cell.replace(",", "."))


def _is_a_remark(row: list[str]) -> bool:
    first = next(filter(None, row))
    return first.startswith("# ") or first == "#" * len(first) != "#" or is_total(first)


def _header_row(rows: dict[int, list[str]], names: LotIndex) -> int | None:
    """Find the last row that names columns, above the first with a known component."""
    found = None
    for at, row in rows.items():
        if any(_mentions_a_component(cell, names) for cell in row):
            break
        words = [cell for cell in row if cell]
        is_wordy = not any("+" in cell or is_number(cell) for cell in words)
        has_usual_names = any(
            mentions(cell, LABEL_NAMES | COMPONENT_NAMES) and not re.search(r"\d\d", cell) for cell in words
        )
        if len(words) > 1 and is_wordy and (has_usual_names or not re.search(r"\d", "".join(words))):
            found = at
    return found


def _holds_components(cells: list[str], names: LotIndex) -> bool:
    filled = [cell for cell in cells if cell]
    return 0 < len(filled) <= 2 * sum(_mentions_a_component(cell, names) for cell in filled)


def _label_column(header: list[str], columns: list[list[str]], holding: list[int]) -> int | None:
    """Find the column of labels: one that is named so, or else the first, if it holds no components.

    Singles may be their own labels.
    """
    named = [
        at for at, name in enumerate(header) if mentions(name, LABEL_NAMES) and not mentions(name, COMPONENT_NAMES)
    ]
    named.sort(key=lambda at: (at in holding, len(set(columns[at])) == 1, all(map(_is_a_count, columns[at]))))
    if named and set(holding) - {named[0]}:
        return named[0]
    others = [at for at, cells in enumerate(columns) if at not in holding and any(cells)]
    leading = [at for at in others if holding and at < holding[0]]
    textual = [at for at in others if not all(is_number(cell) or not cell for cell in columns[at])]
    return next(iter([at for at in leading if at in textual] + leading + (textual if any(header) else [])), None)


def _is_a_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 3


def _mentions_a_component(cell: str, names: LotIndex) -> bool:
    return any(names.find(name) for name in _names_in(cell, names))


def _names_in(cell: str, names: LotIndex) -> Module:
    """Split a cell into names, by the joining mark that gives the most known ones."""
    if not cell:
        return ()
    if readings := known_readings(cell, names):
        return readings[0]
    cuts = [cut_at_pluses(cell), *(cell.split(mark) for mark in _OTHER_JOINING_MARKS)]
    parts = max(cuts, key=lambda parts: sum(names.find(part) is not None for part in parts))
    return tuple(names.read(part) for part in parts if part.strip())


def _with_rows_joined(entries: list[Entry], names: LotIndex, notes: list[str]) -> list[Entry]:
    """Join the rows of each module, as in a bill of materials. The label may stand on a module's first row only."""
    joined: dict[str, Entry] = {}
    label = None
    for entry in entries:
        label = entry.label or label
        if label is None:
            raise InputError(f"{entry.place} has no label. Give it one.")
        earlier = joined.get(label, Entry(label, (), entry.place))
        amounts = Counter(dict(map(names.split, earlier.module)))
        amounts.update(dict(map(names.split, entry.module)))
        joined[label] = earlier._replace(module=tuple(itertools.starmap(lot_name, amounts.items())))
    if blanks := sum(entry.label is None for entry in entries):
        notes.append(f"Took {counted(blanks, 'row')} with no label as part of the module above.")
    return list(joined.values())
