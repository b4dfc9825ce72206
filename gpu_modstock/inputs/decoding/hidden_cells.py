"""What a worksheet's values do not show: error values, unsaved formulas, and hidden or merged cells."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from .vocabulary import UNSAVED_FORMULA, is_error_value

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Only a sheet with one of these needs a closer look.
_XLSX_SIGNS = (b't="e"', b"t='e'", b"<f", b":f", b"hidden=")
_ODS_SIGNS = (b"formula=", b"visibility=", b'"error"', b"-spanned=")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"

Place = tuple[int, int]


@dataclass
class Hidden:
    """Rows and columns count from 0."""

    errors: dict[Place, str] = field(default_factory=dict)
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    """Corners, where calamine does not give them."""
    filled: int | None = None
    """How many cells have a value, where another library has read them too."""


def hidden_in(data: bytes, sheet: str, height: int, width: int) -> Hidden:
    """A sheet goes by its name, since libraries differ on whether they count a chart."""
    if data.startswith(_OLD_EXCEL):
        return _in_xls(data, sheet)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Like calamine, take names in any case, and with either slash.
        members = {name.replace("\\", "/").lstrip("/").casefold(): name for name in archive.namelist()}
        if "xl/workbook.xml" in members:
            workbook = archive.read(members["xl/workbook.xml"])
            path = _sheet_path(workbook, archive.read(members["xl/_rels/workbook.xml.rels"]), sheet)
            return _in_xlsx(workbook, archive.read(members[path]), width)
        if "content.xml" in members:
            return _in_ods(archive.read(members["content.xml"]), sheet, height, width)
    return Hidden()


def _in_xlsx(workbook: bytes, content: bytes, width: int) -> Hidden:
    """A row or a cell that does not say where it is follows the one before."""
    found = Hidden()
    if not any(sign in content for sign in _XLSX_SIGNS):
        return found
    formulas: dict[Place, str | None] = {}
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        is_hidden = element.get("hidden") in ("1", "true")
        if tag == "col" and is_hidden:
            found.columns.update(range(int(element.get("min", 1)) - 1, min(int(element.get("max", 0)), width)))
        elif tag == "row":
            row = int(element.get("r", row + 2)) - 1
            _look_at_cells(element, row, found.errors, formulas)
            if is_hidden:
                found.rows.add(row)
            element.clear()
    # Some writers save a 0 for every formula, and ask that they all be worked out when the file is opened.
    are_stand_ins = b'fullCalcOnLoad="1"' in workbook and set(formulas.values()) == {"0"}
    found.errors |= {place: UNSAVED_FORMULA for place, value in formulas.items() if not value or are_stand_ins}
    return found


def _look_at_cells(
    cells: ElementTree.Element, row: int, errors: dict[Place, str], formulas: dict[Place, str | None]
) -> None:
    place = (row, -1)
    for cell in cells:
        place = _place(cell.get("r", "")) or (place[0], place[1] + 1)
        if cell.get("t") == "e":
            errors[place] = cell.findtext("{*}v") or "#N/A"
        elif len(cell) and cell[0].tag.endswith("}f"):
            value = cell.findtext("{*}v")
            has_saved_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and value is not None)
            if not has_saved_text:
                formulas[place] = value


def _sheet_path(workbook: bytes, links: bytes, sheet: str) -> str:
    listed = {each.get("name"): each for each in ElementTree.fromstring(workbook).findall(".//{*}sheet")}
    link = next(value for name, value in listed[sheet].attrib.items() if name.endswith("}id"))
    targets = {each.get("Id"): each.get("Target", "") for each in ElementTree.fromstring(links)}
    return posixpath.normpath(posixpath.join("/xl", targets[link].replace("\\", "/"))).lstrip("/").casefold()


def _place(reference: str) -> Place | None:
    """A1 is (0, 0), Z1 is (0, 25), and AA1 is (0, 26)."""
    found = re.fullmatch(r"([A-Z]+)(\d+)", reference)
    if found is None:
        return None
    column = 0
    for letter in found[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]) - 1, column - 1


def _in_ods(content: bytes, sheet: str, height: int, width: int) -> Hidden:
    """Equal rows and cells are stored once, with a count, and the last empty ones may repeat a million times."""
    found = Hidden()
    if not any(sign in content for sign in _ODS_SIGNS):
        return found
    tables = ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table")
    table = {each.get(f"{_ODS_TABLE}name"): each for each in tables}[sheet]
    left = 0
    for column in table.iter(f"{_ODS_TABLE}table-column"):
        columns = range(left, min(left + _ods_count(column, "columns-repeated"), width))
        left = columns.stop
        found.columns.update(columns if _is_hidden_in_ods(column) else ())
    top = 0
    for row in table.iter(f"{_ODS_TABLE}table-row"):
        rows = range(top, min(top + _ods_count(row, "rows-repeated"), height + 1))
        top = rows.stop
        found.rows.update(rows if _is_hidden_in_ods(row) else ())
        _look_at_ods_cells(row, rows, found)
    return found


def _look_at_ods_cells(cells: ElementTree.Element, rows: range, found: Hidden) -> None:
    left = 0
    for cell in cells:
        columns = range(left, left + _ods_count(cell, "columns-repeated"))
        left = columns.stop
        if error := _ods_error(cell):
            found.errors |= {(row, column): error for row in rows for column in columns}
        down = _ods_count(cell, "rows-spanned") - 1
        across = _ods_count(cell, "columns-spanned") - 1
        if down or across:
            found.merged += [((row, column), (row + down, column + across)) for row in rows for column in columns]


def _ods_count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_ODS_TABLE}number-{what}", 1))


def _is_hidden_in_ods(element: ElementTree.Element) -> bool:
    return element.get(f"{_ODS_TABLE}visibility", "visible") != "visible"


def _ods_error(cell: ElementTree.Element) -> str:
    """A formula whose result is empty text has an empty paragraph, and no type."""
    text = "".join(cell.itertext()).strip()
    has_a_formula = f"{_ODS_TABLE}formula" in cell.attrib
    if "error" in cell.attrib.values() or (has_a_formula and is_error_value(text)):
        return text if is_error_value(text) else "#N/A"
    is_saved = _ODS_VALUE_TYPE in cell.attrib or cell.find("{*}p") is not None
    return UNSAVED_FORMULA if has_a_formula and not is_saved else ""


def _in_xls(data: bytes, sheet: str) -> Hidden:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    cells = book.sheet_by_name(sheet)
    errors = {
        (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#N/A")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return Hidden(
        errors,
        rows={row for row, facts in cells.rowinfo_map.items() if facts.hidden},
        columns={column for column, facts in cells.colinfo_map.items() if facts.hidden},
        filled=sum(value != "" for row in range(cells.nrows) for value in cells.row_values(row)) - len(errors),
    )
