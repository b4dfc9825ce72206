"""A table of parts and their expressions, in any format that an order file may have."""

import re
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.quantities import absurd_text, is_absurd
from ...options.reading import ReadOptions
from ...phrases import listing, suggestion
from ..ambiguity import Ambiguity
from ..decoding.grid import Grid, clean, first_where
from ..decoding.headings import EXPRESSION_NAMES, Role, mentions, mentions_a_quantity, role_of
from ..decoding.numbers import parse_number, read_numbers
from ..decoding.sources import read_grid
from ..decoding.vocabulary import is_error_value, is_total, name_key

# In rows. Further down, a usual name is more likely a part's.
_TITLES_WITHIN = 10
_WORD = re.compile(r"[\w.=:#-]+")
# A weight, a price or a row's number. Part numbers are longer.
_SHORT_NUMBER = re.compile(r"\d{1,4}|\d+[.,]\d+")


class PartRow(NamedTuple):
    part: str
    expression: str
    place: str
    family: str = ""
    """A car has at most one part of a family."""
    quantity: float | None = None
    """None where the table has no quantities."""


def table_rows(data: bytes, path: Path, options: ReadOptions, codes: Container[str], notes: list[str]) -> list[PartRow]:
    """`codes` are those of the orders, in lower case. They tell the column of expressions, whatever its name."""
    grid = _grid(data, path, options, notes)
    rows = np.flatnonzero(grid.filled).tolist()
    header = _header(grid, rows, options, codes)
    names = [] if header is None else grid.row(header)
    body = [row for row in rows if header is None or (row > header and grid.row(row) != names)]
    furniture = {row for row in body if _is_furniture(grid.row(row), codes)}
    body = [row for row in body if row not in furniture]
    doubtful = [row for row in sorted(furniture) if _could_be_a_part(grid.row(row), codes)]
    if header is not None and not _has_a_usual_name(names, options) and not any(map(role_of, names)):
        doubtful.insert(0, header)
    if doubtful:
        raise InputError(
            f"{grid.place(doubtful[0])}: {grid.shown(doubtful[0])} may be a part, or a header, a comment or a total. "
            "Head the columns 'part' and 'expression', or name them with --parts-columns. Remove any row that is no "
            "part."
        )
    if not body:
        raise InputError(f"{path} lists no part. Give a row for each part, with its name and its expression.")
    part, expression = _columns(grid, body, names, options, codes)
    width = max(len(names), part + 1, expression + 1, 0 if names else int(np.median(grid.lengths[body])))
    found = [_row(grid, row, part, expression, width) for row in body]
    counting = [at for at, name in enumerate(names) if mentions_a_quantity(name) and at not in (part, expression)]
    if not counting:
        return found
    if len(counting) > 1 and not options.presence_only:
        raise InputError(f"{path} has several columns of quantities. Remove all but one, or give --presence-only.")
    cells = grid.column(counting[0], np.array(body))
    if options.presence_only:
        return [row for row, code in zip(found, cells, strict=True) if parse_number(grid.texts[code], ".") != 0]
    quantities = read_numbers(
        grid, cells, lambda at: f"{found[at].place}, column {names[counting[0]]!r}", "quantity", options.decimal
    )
    if (wrong := first_where(is_absurd(quantities) | (quantities < 0))) is not None:
        raise InputError(f"{found[wrong].place}, column {names[counting[0]]!r}: {absurd_text(quantities[wrong])}")
    return [row._replace(quantity=each) for row, each in zip(found, quantities.tolist(), strict=True) if each]


def _heads_parts(heading: str) -> bool:
    key = name_key(heading)
    return key in ("module", "name", "function") or (
        role_of(heading) in (Role.ITEM, Role.COMPONENT) and "option" not in key
    )


def _is_furniture(cells: list[str], codes: Container[str]) -> bool:
    """A comment, a total, or a line of marks alone. But '# 5 wire' is a part, and so is 'Total' with an expression."""
    first, *others = cells
    has_an_expression = any(_has_a_code(cell, codes) or _is_like_an_expression(cell) for cell in others)
    is_a_comment = first.startswith("# ") and not (first[2].isdecimal() and others)
    return is_a_comment or (is_total(first) and not has_an_expression) or not any(map(str.isalnum, "".join(cells)))


def _could_be_a_part(cells: list[str], codes: Container[str]) -> bool:
    first, *others = cells
    return any(_has_a_code(cell, codes) for cell in others) or (is_total(first) and not any(others))


def _is_like_an_expression(text: str) -> bool:
    return text.isupper() or re.search(r"[&|+/!]|(?i:^not |\b(and|or) not )", text) is not None


def _has_a_usual_name(cells: list[str], options: ReadOptions) -> bool:
    given = {name.casefold() for name in _given_columns(options) if not name.isdecimal()}
    return any(cell.casefold() in given or name_key(cell) in EXPRESSION_NAMES for cell in cells)


def _grid(data: bytes, path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    try:
        return read_grid(path, data, ReadOptions(sheet=options.parts_sheet, skip_hidden=options.skip_hidden), notes)
    except Ambiguity as ambiguity:
        ways = [
            {"parts_sheet": way["sheet"]} if "sheet" in way else way for way in ambiguity.ways if "quotes" not in way
        ]
        raise Ambiguity(ambiguity.with_flags().replace("--sheet", "--parts-sheet"), ways) from None


def _header(grid: Grid, rows: list[int], options: ReadOptions, codes: Container[str]) -> int | None:
    """A row with a usual name; or else a first row in which nothing is like an expression."""
    for row in rows[:_TITLES_WITHIN]:
        cells = list(filter(None, grid.row(row)))
        if any(_has_a_code(cell, codes) for cell in cells[1:]):
            break
        is_wordy = not any(map(str.isdecimal, "".join(cells))) and not any(map(_is_like_an_expression, cells[1:]))
        names_parts = any(map(_heads_parts, cells)) and not re.search(r"\d", "".join(cells))
        if len(cells) > 1 and (is_wordy or names_parts or _has_a_usual_name(cells, options)):
            return row
    return None


def _given_columns(options: ReadOptions) -> list[str]:
    given = [clean(part) for name in options.parts_columns for part in name.split(",")]
    if len(given) not in (0, 2):
        raise InputError("--parts-columns needs two columns: the part's, and then the expression's. Give both.")
    return given


def _has_a_code(text: str, codes: Container[str]) -> bool:
    return any(word.lstrip("-").casefold() in codes for word in _WORD.findall(text))


def _columns(grid: Grid, body: list[int], names: list[str], options: ReadOptions, codes: Container[str]) -> list[int]:
    """Of the part and of the expression."""
    if given := _given_columns(options):
        return [_find(grid, names, name) for name in given]
    count = max(int(grid.lengths[body].max()), len(names), 2)
    names = [*names, *[""] * (count - len(names))]
    cells = [grid.column(column, np.array(body)) for column in range(count)]

    def expression_merit(column: int) -> tuple[bool, int, int]:
        with_codes = int(grid.where(cells[column], lambda text: _has_a_code(text, codes)).sum())
        return with_codes > 0 and mentions(names[column], EXPRESSION_NAMES), with_codes, column == 1

    def part_merit(column: int) -> tuple[bool, bool, bool]:
        is_full = bool(cells[column].all())
        is_a_measure = bool(grid.where(cells[column], lambda text: bool(_SHORT_NUMBER.fullmatch(text))).all())
        return _heads_parts(names[column]), is_full, not is_a_measure

    expression = max(range(count), key=expression_merit)
    return [max((column for column in range(count) if column != expression), key=part_merit), expression]


def _find(grid: Grid, names: list[str], name: str) -> int:
    folded = [each.casefold() for each in names]
    if name.casefold() in folded:
        return folded.index(name.casefold())
    if name.isdecimal() and 1 <= int(name) <= grid.lengths.max():
        return int(name) - 1
    advice = suggestion(name, filter(None, names)) if names else "It has no header, so give numbers."
    raise InputError(f"{grid.source} has no column {name!r}, which --parts-columns names. {advice}")


def _row(grid: Grid, row: int, part: int, expression: int, width: int) -> PartRow:
    cells = [*grid.row(row), *[""] * width]
    if beyond := list(filter(None, cells[width:])):
        raise InputError(
            f"{grid.place(row)} has {listing(map(repr, beyond))} beyond the table's {width} columns. "
            "Quote any cell that holds the separator."
        )
    if not cells[part]:
        raise InputError(
            f"{grid.place(row)}: the part has no name. Give it one, or name the columns with --parts-columns."
        )
    if errors := [cell for cell in (cells[part], cells[expression]) if is_error_value(cell)]:
        raise InputError(f"{grid.place(row)}: {errors[0]!r} is a spreadsheet's error value. Correct it.")
    return PartRow(cells[part], cells[expression], grid.place(row))
