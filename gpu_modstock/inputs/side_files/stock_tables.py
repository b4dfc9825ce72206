"""A stock as a plant holds it: a table with a column of labels, and one or more of components."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from ...errors import InputError
from ...model.instance import Module
from ...model.quantities import lot_name
from ...phrases import counted, listing
from ..decoding.grid import Grid
from ..decoding.headings import (
    COMPONENT_NAMES,
    LABEL_NAMES,
    MEASURE_NAMES,
    Role,
    is_identifier,
    mentions,
    mentions_a_quantity,
    role_of,
)
from ..decoding.numbers import is_number
from ..decoding.vocabulary import is_total
from .joined_names import LotIndex, cut_at_pluses, known_readings, times

_OTHER_JOINING_MARKS = ",;|/"


class Entry(NamedTuple):
    label: str | None
    module: Module
    place: str


def table_entries(grid: Grid, names: LotIndex, notes: list[str]) -> list[Entry] | None:
    """None if it is no such table. A module has one row, or a row for each of its components."""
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
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) or not re.fullmatch(r"\d+([.,]\d+)?", cell):
        raise InputError(f"{place}: {cell!r} is no plain quantity, such as 4 or 0.5. Correct it.")
    return float(cell.replace(",", "."))


def _is_a_remark(row: list[str]) -> bool:
    first = next(filter(None, row))
    return first.startswith("# ") or first == "#" * len(first) != "#" or is_total(first)


def _header_row(rows: dict[int, list[str]], names: LotIndex) -> int | None:
    """The last row that names columns, above the first with a known component."""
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
    """One that is named so, or else the first, if it holds no components. Singles may be their own labels."""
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
    """By the joining mark that gives the most known names."""
    if not cell:
        return ()
    if readings := known_readings(cell, names):
        return readings[0]
    cuts = [cut_at_pluses(cell), *(cell.split(mark) for mark in _OTHER_JOINING_MARKS)]
    parts = max(cuts, key=lambda parts: sum(names.find(part) is not None for part in parts))
    return tuple(names.read(part) for part in parts if part.strip())


def _with_rows_joined(entries: list[Entry], names: LotIndex, notes: list[str]) -> list[Entry]:
    """As in a bill of materials, where the label may stand on a module's first row only."""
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
