"""Read parts and their expressions, from a table in any format that an order file may have, or from KBL.

KBL is the harness trade's XML exchange format. Each of its `Module` elements is a part.
"""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from ..base.errors import InputError
from ..base.text import listing, suggestion
from ..model.quantities import absurd_text, is_absurd
from ..options.problem import ReadOptions
from .ambiguity import Ambiguity
from .formats import read_grid
from .grid import Grid, clean, first_where, parse_number, read_numbers
from .vocabulary import (
    EXPRESSION_NAMES,
    Role,
    is_error_value,
    is_total,
    mentions,
    mentions_a_quantity,
    name_key,
    role_of,
)

_FIELDS: dict[tuple[str, ...], str] = {
    ("Module", "Part_number"): "part",
    ("Module", "Of_family"): "family",
    ("Module_configuration", "Logistic_control_information"): "expression",
    ("Module_configuration", "Configuration_type"): "kind",
}
# Such parts follow from a list of other modules, and not from option codes.
_MODULE_LIST = "module list"
# What the trade's tools write for an empty field.
_NULL = "/NULL"

# In rows. Further down, a usual name is more likely a part's.
_TITLES_WITHIN = 10
_WORD = re.compile(r"[\w.=:#-]+")
# A weight, a price or a row's number. Part numbers are longer.
_SHORT_NUMBER = re.compile(r"\d{1,4}|\d+[.,]\d+")


def is_xml(data: bytes) -> bool:
    """Tell whether the bytes begin XML, in UTF-8 or UTF-16, with or without a byte-order mark."""
    start = data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return (
        re.match(rb"<(\?xml|!--|!DOCTYPE|[\w:]*KBL|\w+:\w+[\s>]|\w+\s+[\w:]+=|\w+>\s*<)", start, re.IGNORECASE)
        is not None
    )


class PartRow(NamedTuple):
    part: str
    expression: str
    place: str
    family: str = ""
    """A car has at most one part of a family."""
    quantity: float | None = None
    """The part's quantity, or None where the table has no quantities."""


def kbl_rows(data: bytes, path: Path, module_lists: str | None, notes: list[str]) -> list[PartRow]:
    reader = _Reader(path)
    try:
        reader.parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: this is not well-formed XML "
            f"({expat.ErrorString(error.code)}). Export the KBL file again."
        ) from error
    except (LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is in an encoding that cannot be read ({error}). Export it as UTF-8.") from error
    if "kbl" not in reader.root.casefold() and not any(module.get("part") for module in reader.modules):
        kind = "VEC" if reader.root == "VecContent" else f"XML whose root is {reader.root!r}"
        raise InputError(f"{path} is {kind}, which is not read. Give a KBL file with modules, or a table.")
    lists = [module for module in reader.modules if module.get("kind", "").casefold() == _MODULE_LIST]
    rows = {
        module["id"]: _row_of(module) for module in reader.modules if module["tag"] == "Module" and module not in lists
    }
    if not rows:
        raise InputError(f"{path} has no Module element with option codes. Give a KBL file with some, or a table.")
    named = listing(repr(module.get("part") or module["id"]) for module in lists)
    if lists and module_lists is None:
        raise Ambiguity(
            f"{path}: {named} follow from a module list, and not from option codes. Give --module-lists any if each is "
            "fitted where any module of its list is, or --module-lists skip to leave them out.",
            [{"module_lists": "any"}, {"module_lists": "skip"}],
        )
    if lists and module_lists == "skip":
        notes.append(f"Left out the parts that follow from a module list: {named}.")
        return list(rows.values())
    return [*rows.values(), *(row for module in lists for row in _rows_of_a_list(module, rows))]


def _row_of(module: dict[str, str]) -> PartRow:
    if not module.get("part"):
        raise InputError(f"{module['place']}: this Module has no Part_number. Give it one.")
    return PartRow(module["part"], module.get("expression", ""), module["place"], module.get("family", ""))


def _rows_of_a_list(module: dict[str, str], rows: dict[str, PartRow]) -> Iterator[PartRow]:
    """Yield a row for each module of the list. A part with several rows is fitted if any of them holds."""
    for listed in module.get("expression", "").split():
        if listed not in rows:
            raise InputError(
                f"{module['place']}: the module list names {listed!r}, which is no Module with option codes."
            )
        yield PartRow(module.get("part") or module["id"], rows[listed].expression, module["place"])


class _Reader:
    """A parser of KBL. Expat expands an entity only if one is declared, and this refuses any declaration."""

    def __init__(self, path: Path) -> None:
        self.modules: list[dict[str, Any]] = []
        self.root = ""
        self._path = path
        self._open: list[str] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.SkippedEntityHandler = self._refuse_entity

    @property
    def _place(self) -> str:
        return f"{self._path}, line {self.parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        self._text.clear()
        self.root = self.root or self._open[0]
        # A configuration outside any module is that of completion parts, such as the tape around several modules.
        if self._open[-1] == "Module" or (self._open[-1] == "Module_configuration" and "Module" not in self._open):
            self.modules.append(
                {"place": self._place, "id": attributes.get("id", f"{len(self.modules)}"), "tag": self._open[-1]}
            )

    def _end(self, _tag: str) -> None:
        name = _FIELDS.get(tuple(self._open[-2:]))
        if name is not None:
            self.modules[-1][name] = self._field()
        if name == "expression":
            self.modules[-1]["place"] = self._place
        self._open.pop()

    def _field(self) -> str:
        text = clean("".join(self._text))
        return "" if text == _NULL else text

    def _refuse_entity(self, name: str, *_details: object) -> None:
        raise InputError(
            f"{self._place}: the XML entity {name!r} is not expanded here. Write its text out in its place."
        )


def table_rows(data: bytes, path: Path, options: ReadOptions, codes: Container[str], notes: list[str]) -> list[PartRow]:
    """Read the rows of a parts table.

    `codes` are the orders' codes in lower case, by which the column of expressions is found whatever its name.
    """
    grid = _grid(data, path, options, notes)
    rows = np.flatnonzero(grid.filled).tolist()
    header = _header(grid, rows, options, codes)
    names = [] if header is None else grid.row(header)
    body = [row for row in rows if header is None or (row > header and grid.row(row) != names)]
    furniture = {row for row in body if _is_not_a_part(grid.row(row), codes)}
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


def _is_not_a_part(cells: list[str], codes: Container[str]) -> bool:
    """Tell whether a row is a comment, a total, or only marks.

    But '# 5 wire' is a part, and so is 'Total' with an expression.
    """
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
    """Find the header: a row with a usual name, or else a first row in which nothing is like an expression."""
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
    """Find the column of the parts and the column of the expressions."""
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
