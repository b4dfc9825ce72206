"""What a worksheet's values do not show: error values, formulas that were never worked out, and hidden rows."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from .vocabulary import UNSAVED_FORMULA, is_error_value

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Only a sheet with one of these needs a closer look.
_XLSX_SIGNS = (b't="e"', b"<f", b":f", b"hidden=")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"

Place = tuple[int, int]


@dataclass
class Hidden:
    """Rows and columns count from 0."""

    errors: dict[Place, str] = field(default_factory=dict)
    rows: set[int] = field(default_factory=set)


def hidden_in(data: bytes, sheet: int, height: int) -> Hidden:
    if data.startswith(_OLD_EXCEL):
        return _in_xls(data, sheet)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _in_xlsx(archive, sheet)
        if "content.xml" in archive.namelist():
            return _in_ods(archive.read("content.xml"), sheet, height)
    return Hidden()


def _in_xlsx(archive: zipfile.ZipFile, sheet: int) -> Hidden:
    workbook = archive.read("xl/workbook.xml")
    content = archive.read(_sheet_path(archive, workbook, sheet))
    found = Hidden()
    if not any(sign in content for sign in _XLSX_SIGNS):
        return found
    formulas: dict[Place, str | None] = {}
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and (place := _place(element.get("r", ""))):
            if element.get("t") == "e":
                found.errors[place] = element.findtext("{*}v") or "#N/A"
            elif len(element) and element[0].tag.endswith("}f") and element.get("t") != "str":
                formulas[place] = element.findtext("{*}v")
        elif tag == "row":
            if element.get("hidden") in ("1", "true") and element.get("r", "").isdecimal():
                found.rows.add(int(element.get("r", "")) - 1)
            element.clear()
    # Some writers save a 0 for every formula, and ask that they all be worked out when the file is opened.
    are_stand_ins = b'fullCalcOnLoad="1"' in workbook and set(formulas.values()) == {"0"}
    found.errors |= {place: UNSAVED_FORMULA for place, value in formulas.items() if not value or are_stand_ins}
    return found


def _sheet_path(archive: zipfile.ZipFile, workbook: bytes, sheet: int) -> str:
    listed = ElementTree.fromstring(workbook).findall(".//{*}sheet")[sheet]
    link = next(value for name, value in listed.attrib.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): each.get("Target", "") for each in links}
    return posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")


def _place(reference: str) -> Place | None:
    """A1 is (0, 0), Z1 is (0, 25), and AA1 is (0, 26)."""
    found = re.fullmatch(r"([A-Z]+)(\d+)", reference)
    if found is None:
        return None
    column = 0
    for letter in found[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(found[2]) - 1, column - 1


def _in_ods(content: bytes, sheet: int, height: int) -> Hidden:
    """Equal rows and cells are stored once, with a count, and the last empty ones may repeat a million times."""
    found = Hidden()
    if b"formula=" not in content and b"visibility=" not in content and b'"error"' not in content:
        return found
    table = list(ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table"))[sheet]
    top = 0
    for row in table.iter(f"{_ODS_TABLE}table-row"):
        rows = range(top, min(top + int(row.get(f"{_ODS_TABLE}number-rows-repeated", 1)), height + 1))
        top = rows.stop
        if row.get(f"{_ODS_TABLE}visibility", "visible") != "visible":
            found.rows.update(rows)
        left = 0
        for cell in row:
            columns = range(left, left + int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1)))
            left = columns.stop
            if error := _ods_error(cell):
                found.errors |= {(each_row, column): error for each_row in rows for column in columns}
    return found


def _ods_error(cell: ElementTree.Element) -> str:
    text = "".join(cell.itertext()).strip()
    has_a_formula = f"{_ODS_TABLE}formula" in cell.attrib
    if "error" in cell.attrib.values() or (has_a_formula and is_error_value(text)):
        return text if is_error_value(text) else "#N/A"
    return UNSAVED_FORMULA if has_a_formula and not text and _ODS_VALUE_TYPE not in cell.attrib else ""


def _in_xls(data: bytes, sheet: int) -> Hidden:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    cells = book.sheet_by_index(sheet)
    errors = {
        (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#N/A")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return Hidden(errors, {row for row, facts in cells.rowinfo_map.items() if facts.hidden})
