"""Take rates as users write them: a component and its rate on each line."""

import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...options.problem import ProblemOptions
from ...options.reading import ReadOptions
from ..decoding.sources import read_grid
from ..decoding.text import read_bytes
from ..layouts.sheet import Sheet
from .line_files import Line, NameIndex, read_lines

_RATE = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?) ?(%?)")
_FORM = "Give a component and its rate, like 'radio, 0.35' or 'radio, 35%'."


class _Stated(NamedTuple):
    place: str
    name: str
    number: float
    is_percent: bool


def read_rates(
    terms: ProblemOptions, component_of: Mapping[str, str], left_out: tuple[str, ...], notes: list[str]
) -> dict[str, float]:
    """By the component's name. `component_of` has every name that stands for one."""
    source = terms.take_rates
    names = NameIndex([*component_of, *left_out])
    if isinstance(source, Mapping):
        stated = [_from_mapping(name, rate, names) for name, rate in source.items()]
    elif isinstance(source, str | os.PathLike):
        stated = _from_file(Path(source), terms.rate_column, names, notes)
    else:
        raise InputError(f"take_rates cannot be {source!r:.40}. Give a file, or a mapping from component to rate.")
    if not stated:
        raise InputError(f"{source} has no take rate. {_FORM}")
    rates: dict[str, float] = {}
    for place, name, number, is_percent in stated:
        rate = number / 100 if is_percent else number
        if not 0 <= rate <= 1:
            sign = "%" if is_percent else ""
            raise InputError(f"{place}: {name!r} cannot have the rate {number:g}{sign}. Give 0 to 1, or 0% to 100%.")
        if name not in component_of and rate:
            raise InputError(f"{place}: no order that is counted has {name!r}, so it cannot have a rate. Remove it.")
        if name in component_of and rates.setdefault(component_of[name], rate) != rate:
            raise InputError(f"{place} gives {component_of[name]!r} a second rate. Keep one.")
    return rates


def _from_mapping(given: Any, rate: Any, names: NameIndex) -> _Stated:
    if (name := names.find(str(given))) is None:
        raise names.unknown(str(given), "take_rates")
    if isinstance(rate, numbers.Real) and not isinstance(rate, bool):
        return _Stated("take_rates", name, float(rate), False)
    if not _RATE.fullmatch(str(rate)):
        raise InputError(f"take_rates: {name!r} cannot have the rate {rate!r:.40}. Give a number from 0 to 1.")
    return _stated("take_rates", name, str(rate))


def _from_file(path: Path, column: str | None, names: NameIndex, notes: list[str]) -> list[_Stated]:
    lines = read_lines(path, names, notes) if column is None else _column_lines(path, column, names, notes)
    heading = ""
    if lines and _is_heading(lines[0], names):
        notes.append(f"Skipped the heading {lines[0].text!r} ({lines[0].place}).")
        heading = lines.pop(0).text
    stated = [_from_line(line, names) for line in lines]
    bare = [each for each in stated if not each.is_percent and each.number]
    if re.search(r"%|percent", heading, re.I) and bare:
        if max(each.number for each in bare) <= 1:
            raise InputError(
                f"{bare[0].place}: under the heading {heading!r}, {bare[0].number:g} may be a share or a percentage. "
                "Write % after each rate, or remove the heading."
            )
        return [each._replace(is_percent=True) for each in stated]
    return stated


def _column_lines(path: Path, column: str, names: NameIndex, notes: list[str]) -> list[Line]:
    """A table of several columns, cut down to the names and one column of rates. A blank there is no rate."""
    grid = read_grid(path, read_bytes(path), ReadOptions(), notes)
    sheet = Sheet(grid, ReadOptions(demand_column=column))
    rates = sheet.find(column, "--rate-column")
    known = {at: grid.where(sheet.cells(at), names.find).sum() for at in sheet.columns if at != rates}
    if not known:
        raise InputError(f"{path} has only one column. {_FORM}")
    named = max(known, key=known.__getitem__)
    lines = []
    for row in [sheet.header, *sheet.rows.tolist()]:
        cells = [grid.texts[grid.column(at, np.array([row]))[0]] for at in (named, rates)]
        if cells[1]:
            lines.append(Line(grid.place(row), " ".join(cells), [cells]))
    return lines


def _splits(line: Line) -> list[tuple[str, str]]:
    """Each way to see the line as a name and a rate; those by its cells, if there are any."""
    by_cells = [(cells[0], cells[1]) for cells in line.cell_readings if len(cells) == 2]
    by_spaces = [(line.text[: gap.start()], line.text[gap.end() :]) for gap in re.finditer(" ?[=:] ?| ", line.text)]
    return by_cells + [(name, rate) for rate, name in by_cells if not _RATE.fullmatch(name)] + by_spaces


def _is_heading(line: Line, names: NameIndex) -> bool:
    """It names no component and gives no rate. A year is no rate."""
    if any(cells and names.find(cells[0]) for cells in line.cell_readings):
        return False
    for name, rate in _splits(line):
        is_rate = _RATE.fullmatch(rate) and not re.fullmatch(r"20\d\d", rate)
        if is_rate or names.find(name):
            return False
    return True


def _from_line(line: Line, names: NameIndex) -> _Stated:
    for cells in line.cell_readings:
        has_a_rate = any(map(_RATE.fullmatch, cells))
        is_a_decimal_comma = len(cells) == 3 and any(len(other) == 2 for other in line.cell_readings)
        if len(cells) > 2 and has_a_rate and not is_a_decimal_comma and any(map(names.find, cells)):
            raise InputError(
                f"{line.place} has {len(cells)} cells, so it is not clear which is the rate. "
                "Name its column with --rate-column, or if a rate has a decimal comma, put it in quotes."
            )
    rated = [(name, rate) for name, rate in _splits(line) if _RATE.fullmatch(rate)]
    found = {_stated(line.place, known, rate) for name, rate in rated if (known := names.find(name))}
    if len(found) == 1:
        return found.pop()
    if found:
        raise InputError(f"{line.place}: {line.text!r} can be read in two ways. Put the name in quotes.")
    if rated:
        raise names.unknown(rated[0][0], line.place)
    raise InputError(f"{line.place}: {line.text!r:.60} is not a take rate. {_FORM}")


def _stated(place: str, name: str, rate: str) -> _Stated:
    return _Stated(place, name, float(rate.rstrip("% ").replace(",", ".")), rate.endswith("%"))
