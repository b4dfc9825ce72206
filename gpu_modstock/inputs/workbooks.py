"""Read a worksheet as a grid, with what its values alone would hide.

Calamine reads the values. It does not tell of hidden rows and columns, unsaved formulas, or where the cells lie, so the
sheet's XML is surveyed for those. Calamine holds the whole rectangle around a sheet's cells, so the survey comes first,
and takes time only for what is stored.
"""

import io
import itertools
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..base import limits
from ..base.errors import InputError
from ..base.text import counted, listing, suggestion
from ..options.problem import ReadOptions
from .ambiguity import Ambiguity
from .grid import Grid, build_grid, cell_text, check_shape
from .text import check_zip_size
from .vocabulary import UNSAVED_FORMULA, flag_value, is_error_value, name_key, role_of

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# Only an xlsx sheet with one of these needs to be parsed. In any other, a pattern finds the cells far more quickly.
_XLSX_SIGNS = (b"<f", b":f", b"hidden=", b":c ", b"<c>", b"<c t", b"<c s")
_XLSX_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
# The kinds of record in an xlsb file that matter here.
_XLSB_ROW = 0
_XLSB_FILLED_CELLS = range(2, 12)
_XLSB_COLUMNS = 60
_XLSB_SHEET = 156

Place = tuple[int, int]

_MARKS = (b"PK\x03\x04", OLD_EXCEL)
# A sheet of one column and no more lines than this is taken for notes, if another holds a table.
_LINES_OF_NOTES = 10
# A column's name is among its first cells that are filled.
_TITLE_CELLS = 3
# Calamine takes 32 bytes for each cell of the rectangle around a sheet's cells. Past this many, and so many times what
# the filled rows and columns need, or so many times the filled cells, some cell is a stray.
_SMALL_RECTANGLE = 2**21
_MOST_EMPTY_ROOM = 16
_MOST_CELLS_FOR_A_FILLED_ONE = 2000


@dataclass
class SheetFacts:
    """What a survey of a worksheet's XML found. Rows and columns count from 0."""

    filled_rows: set[int] = field(default_factory=set)
    filled_columns: set[int] = field(default_factory=set)
    filled_cells: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    errors: dict[Place, str] = field(default_factory=dict)
    """The cells that would pass for blanks: formulas with no saved value, and the error values of an ods file."""
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    """The corners of each merged range of an ods file, which calamine does not give."""

    def fill(self, row: int, column: int) -> None:
        self.filled_rows.add(row)
        self.filled_columns.add(column)
        self.filled_cells += 1


def facts_of(data: bytes, sheet: str) -> SheetFacts:
    """Look at a sheet. It goes by its name, since libraries differ on whether they count a chart."""
    if data.startswith(OLD_EXCEL):
        return _in_xls(data, sheet)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Like calamine, take names in any case, and with either slash.
        members = {name.replace("\\", "/").lstrip("/").casefold(): name for name in archive.namelist()}
        if "content.xml" in members:
            return _in_ods(archive.read(members["content.xml"]), sheet)
        ending = "xml" if "xl/workbook.xml" in members else "bin"
        workbook = archive.read(members[f"xl/workbook.{ending}"])
        link = _xlsx_link(workbook, sheet) if ending == "xml" else _xlsb_link(workbook, sheet)
        links = ElementTree.fromstring(archive.read(members[f"xl/_rels/workbook.{ending}.rels"]))
        target = {each.get("Id"): each.get("Target", "") for each in links}[link].replace("\\", "/")
        content = archive.read(members[posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").casefold()])
    return _in_xlsx(workbook, content) if ending == "xml" else _in_xlsb(content)


def _xlsx_link(workbook: bytes, sheet: str) -> str:
    listed = {each.get("name"): each for each in ElementTree.fromstring(workbook).findall(".//{*}sheet")}
    return next(value for name, value in listed[sheet].attrib.items() if name.endswith("}id"))


def _in_xlsx(workbook: bytes, content: bytes) -> SheetFacts:
    if not any(sign in content for sign in _XLSX_SIGNS) and (cells := _XLSX_CELL.findall(content)):
        letters, numbers = map(set, zip(*cells, strict=True))
        return SheetFacts({int(each) - 1 for each in numbers}, {_column(each.decode()) for each in letters}, len(cells))
    found = SheetFacts()
    formulas: dict[Place, str | None] = {}
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        is_hidden = element.get("hidden") in ("1", "true")
        if tag == "col" and is_hidden:
            last = min(int(element.get("max", 0)), limits.COLUMNS)
            found.hidden_columns.update(range(int(element.get("min", 1)) - 1, last))
        elif tag == "row":
            row = int(element.get("r", row + 2)) - 1  # one that does not say where it is follows the one before
            _look_at_xlsx_cells(element, row, found, formulas)
            found.hidden_rows.update([row] if is_hidden else [])
            element.clear()
    # Some writers save a 0 for every formula, and ask that they all be worked out when the file is opened.
    are_stand_ins = b'fullCalcOnLoad="1"' in workbook and set(formulas.values()) == {"0"}
    found.errors = {place: UNSAVED_FORMULA for place, value in formulas.items() if not value or are_stand_ins}
    return found


def _look_at_xlsx_cells(
    cells: ElementTree.Element, row: int, found: SheetFacts, formulas: dict[Place, str | None]
) -> None:
    column = -1
    for cell in cells:
        column = _column(cell.get("r", "").rstrip("0123456789")) if cell.get("r") else column + 1
        if len(cell):
            found.fill(row, column)
        if len(cell) and cell[0].tag.endswith("}f"):
            value = cell.findtext("{*}v")
            has_saved_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and value is not None)
            if not has_saved_text:
                formulas[row, column] = value


def _column(letters: str) -> int:
    """Return 0 for A, 25 for Z, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and body. The kind and the length are written seven bits to a byte, the lowest first."""
    stream = io.BytesIO(content)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _xlsb_link(workbook: bytes, sheet: str) -> str:
    """Return the link to a sheet. After 8 bytes, its record has the link and the name, each after its length."""
    for kind, body in _xlsb_records(workbook):
        end = 12 + 2 * int.from_bytes(body[8:12], "little")
        if kind == _XLSB_SHEET and body[end + 4 :].decode("utf-16-le") == sheet:
            return body[12:end].decode("utf-16-le")
    raise KeyError(sheet)


def _in_xlsb(content: bytes) -> SheetFacts:
    found = SheetFacts()
    row = 0
    for kind, body in _xlsb_records(content):
        if kind in _XLSB_FILLED_CELLS:
            found.fill(row, int.from_bytes(body[:4], "little"))
        elif kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
            found.hidden_rows.update([row] if body[11] & 0x10 else [])  # the flag fDyZero
        elif kind == _XLSB_COLUMNS and body[16] & 1:  # the flag fHidden
            first, last = struct.unpack_from("<II", body)
            found.hidden_columns.update(range(first, min(last + 1, limits.COLUMNS)))
    return found


def _in_ods(content: bytes, sheet: str) -> SheetFacts:
    """Survey a sheet of an ods file.

    Equal rows and cells are stored once with a count, and the last empty ones may repeat a million times.
    """
    found = SheetFacts()
    tables = ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table")
    table = {each.get(f"{_ODS_TABLE}name"): each for each in tables}[sheet]
    for column, columns in _ods_runs(table.iter(f"{_ODS_TABLE}table-column"), "columns", limits.COLUMNS):
        found.hidden_columns.update(columns if _is_hidden_in_ods(column) else ())
    for row, rows in _ods_runs(table.iter(f"{_ODS_TABLE}table-row"), "rows", limits.ROWS):
        filled_before = found.filled_cells
        for cell, columns in _ods_runs(iter(row), "columns", limits.COLUMNS):
            _look_at_ods_cell(cell, rows, columns, found)
        if found.filled_cells > filled_before:
            found.filled_rows.update(rows)
            found.hidden_rows.update(rows if _is_hidden_in_ods(row) else ())
    return found


def _ods_runs(
    elements: Iterator[ElementTree.Element], what: str, most: int
) -> Iterator[tuple[ElementTree.Element, range]]:
    first = 0
    for element in elements:
        run = range(first, min(first + _ods_count(element, f"{what}-repeated"), most + 1))
        first = run.stop
        yield element, run


def _look_at_ods_cell(cell: ElementTree.Element, rows: range, columns: range, found: SheetFacts) -> None:
    # A formula whose result is empty text has an empty paragraph, and no type.
    is_saved = _ODS_VALUE_TYPE in cell.attrib or cell.find("{*}p") is not None
    has_a_formula = f"{_ODS_TABLE}formula" in cell.attrib
    if not rows or not columns or not (is_saved or has_a_formula):
        return
    found.filled_columns.update(columns)
    found.filled_cells += len(rows) * len(columns)
    text = "".join(cell.itertext())
    if not is_saved:
        found.errors[rows[0], columns[0]] = UNSAVED_FORMULA
    elif is_error_value(text) or "error" in cell.attrib.values():
        found.errors[rows[0], columns[0]] = text if is_error_value(text) else "#N/A"
    down = _ods_count(cell, "rows-spanned") - 1
    across = _ods_count(cell, "columns-spanned") - 1
    if down or across:
        found.merged.append(((rows[0], columns[0]), (rows[0] + down, columns[0] + across)))


def _ods_count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_ODS_TABLE}number-{what}", 1))


def _is_hidden_in_ods(element: ElementTree.Element) -> bool:
    return element.get(f"{_ODS_TABLE}visibility", "visible") != "visible"


def _in_xls(data: bytes, sheet: str) -> SheetFacts:
    import xlrd

    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
    cells = xlrd.open_workbook(file_contents=data, **options).sheet_by_name(sheet)
    found = SheetFacts(
        hidden_rows={row for row, facts in cells.rowinfo_map.items() if facts.hidden},
        hidden_columns={column for column, facts in cells.colinfo_map.items() if facts.hidden},
    )
    for row in range(cells.nrows):
        for column, value in enumerate(cells.row_values(row)):
            if value != "":
                found.fill(row, column)
    return found


def is_workbook(data: bytes) -> bool:
    return data.startswith(_MARKS)


def workbook_grid(data: bytes, path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    try:
        rows, facts = _read_sheet(data, path, options.sheet, notes)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from error
    for (row, column), text in facts.errors.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    if spread := sum(_spread(rows, *corners) for corners in facts.merged):
        notes.append(f"Gave the value of {counted(spread, 'range')} of merged cells to every cell in it.")
    _mind_hidden_cells(rows, facts, path, options, notes)
    return build_grid(str(path), rows, None)


def _read_sheet(data: bytes, path: Path, sheet: str | None, notes: list[str]) -> tuple[list[list[str]], SheetFacts]:
    """Return the rows of the sheet that is named, or of the only one with a table, and what else is known of it."""
    import python_calamine as calamine

    if data.startswith(b"PK"):
        check_zip_size(data, path)
    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in workbook.sheets_metadata if each.typ != calamine.SheetTypeEnum.ChartSheet]
    names = [each.name for each in sheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, names)}")
    visible = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    candidates = {name: facts_of(data, name) for name in ([sheet] if sheet else visible or names[:1])}
    sheet = _only_sheet(candidates, path)
    facts = candidates[sheet]
    _check_for_stray_cells(facts, path)
    try:
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=True)
        facts.merged = cells.merged_cell_ranges
    except calamine.MergedCellsNotSupported:  # ods, whose merged cells the facts have
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=False)
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")

    def text_of(cell: Any) -> str:
        if not isinstance(cell, calamine.CellError):
            return cell_text(cell)
        return cell.value if is_error_value(cell.value) else "#N/A"  # it may be in any language

    rows: list[Any] = cells.to_python(skip_empty_area=False, preserve_errors=True)
    return [list(map(text_of, row)) if at in facts.filled_rows else [] for at, row in enumerate(rows)], facts


def _check_for_stray_cells(facts: SheetFacts, path: Path) -> None:
    height = max(facts.filled_rows, default=0) + 1
    width = max(facts.filled_columns, default=0) + 1
    check_shape(str(path), height, width)
    needed = _MOST_EMPTY_ROOM * len(facts.filled_rows) * len(facts.filled_columns)
    if height * width > max(_SMALL_RECTANGLE, min(needed, _MOST_CELLS_FOR_A_FILLED_ONE * facts.filled_cells)):
        raise InputError(
            f"{path} has only {counted(facts.filled_cells, 'filled cell')}, but they reach row {height:,} and column "
            f"{width:,}. Delete the stray cells far from the table: Ctrl+End finds them."
        )


def _mind_hidden_cells(
    rows: list[list[str]], facts: SheetFacts, path: Path, options: ReadOptions, notes: list[str]
) -> None:
    """Blank the hidden rows and columns, or leave them, as the user says. The file does not say which is meant."""
    hidden_rows = [row for row in sorted(facts.hidden_rows) if row < len(rows) and any(rows[row])]
    columns = _spare_hidden_columns(rows, facts.hidden_columns & facts.filled_columns, options)
    parts = []
    if hidden_rows:
        parts.append(f"{counted(len(hidden_rows), 'row')} hidden by hand or by a filter, from row {hidden_rows[0] + 1}")
    if columns:
        parts.append(f"{counted(len(columns), 'hidden column')}: {listing(map(repr, columns.values()))}")
    if not parts or options.skip_hidden is False:
        return
    if options.skip_hidden is None:
        raise Ambiguity(
            f"{path} has {', and '.join(parts)}. Give --skip-hidden to leave them out, or --no-skip-hidden to count "
            "them. Or unhide or delete them.",
            [{"skip_hidden": True}, {"skip_hidden": False}],
        )
    notes.append(f"Left out {', and '.join(parts)}.")
    for row in hidden_rows:
        rows[row] = []
    for cells, column in itertools.product(rows, columns):
        if column < len(cells):
            cells[column] = ""


def _spare_hidden_columns(rows: list[list[str]], hidden: set[int], options: ReadOptions) -> dict[int, str]:
    """Return the hidden columns with their first texts, but for those that a flag or a usual heading names."""
    given = [options.demand_column, options.order_column, options.item_column, options.quantity_column]
    given += [options.value_column, options.product_column, *options.item_columns, *options.columns, *options.choices]
    given += [options.level_column, *(condition.partition("=")[0] for condition in options.skip_where)]
    needed = {name_key(part) for name in given if name for part in (name, *name.split(","))}
    spare = {}
    for column in sorted(hidden):
        texts = [row[column] for row in rows if column < len(row) and row[column]][:_TITLE_CELLS]
        if texts and needed.isdisjoint([str(column + 1), *map(name_key, texts)]) and not any(map(role_of, texts)):
            spare[column] = texts[0]
    return spare


def _only_sheet(sheets: dict[str, SheetFacts], path: Path) -> str:
    """Return the one sheet that holds a table, beside any that are empty or hold only a few lines of notes."""
    used = [name for name, facts in sheets.items() if facts.filled_cells]
    tables = [
        name for name in used if len(sheets[name].filled_columns) > 1 or sheets[name].filled_cells > _LINES_OF_NOTES
    ]
    if len(tables or used) > 1:
        raise Ambiguity(
            f"{path} has several sheets: {listing(used)}. Choose one with --sheet. If each is one kit or order, put "
            "them into one table, with a column for it.",
            ({"sheet": name} for name in tables or used),
        )
    return next(iter(tables or used or sheets))


def _spread(rows: list[list[str]], first: tuple[int, int], last: tuple[int, int]) -> bool:
    """Give a merged range's value to its cells: down always, and across only for a flag. Other such text is a title."""
    top, left = first
    bottom, right = last
    if top >= len(rows) or left >= len(rows[top]) or not (value := rows[top][left]):
        return False
    width = min(right + 1, len(rows[top])) - left if flag_value(value) is not None else 1
    if width == 1 and right > left:
        return False
    for row in rows[top : bottom + 1]:
        row += [""] * (left - len(row))
        row[left : left + width] = [value] * width
    return True
