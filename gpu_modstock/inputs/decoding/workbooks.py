"""A worksheet as a grid, with what its values alone would hide: merged cells and error values."""

import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity
from .grid import Grid, build_grid, cell_text, check_shape
from .text import check_zip_size
from .vocabulary import flag_value

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINES_OF_NOTES = 10


def is_workbook(data: bytes) -> bool:
    return data.startswith(_MARKS)


def workbook_grid(data: bytes, path: Path, sheet: str | None, notes: list[str]) -> Grid:
    import python_calamine

    try:
        if data.startswith(b"PK"):
            check_zip_size(data, path)
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        if sheet is None:
            visible = python_calamine.SheetVisibleEnum.Visible
            sheet = _only_sheet(workbook, [s.name for s in workbook.sheets_metadata if s.visible == visible], path)
        elif sheet not in names:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, names)}")
        cells = workbook.get_sheet_by_name(sheet)
        check_shape(str(path), cells.total_height, cells.total_width)
        rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
        for (row, column), text in _error_values(data, names.index(sheet)).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    except (python_calamine.CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from error
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")
    if merged := sum(_spread(rows, *corners) for corners in cells.merged_cell_ranges or ()):
        notes.append(f"Gave the value of {counted(merged, 'range')} of merged cells to every cell in it.")
    return build_grid(str(path), (list(map(cell_text, row)) for row in rows), None)


def _only_sheet(workbook: Any, names: list[str], path: Path) -> str:
    """The one sheet that holds a table, beside any that are empty or hold only a few lines of notes."""
    if len(names) > 1:
        sheets = {name: workbook.get_sheet_by_name(name) for name in names}
        used = [name for name in names if sheets[name].height]
        tables = [name for name in used if sheets[name].width > 1 or sheets[name].height > _LINES_OF_NOTES]
        if len(tables or used) > 1:
            cause = f"{path} has several sheets: {listing(used)}. Choose one with --sheet."
            raise Ambiguity(cause, ({"sheet": name} for name in tables or used))
        names = tables or used
    return str((names or workbook.sheet_names)[0])


def _spread(rows: list[list[Any]], first: tuple[int, int], last: tuple[int, int]) -> bool:
    """Give a merged range's value to its cells: down always, and across only for a flag. Other such text is a title."""
    top, left = first
    bottom, right = last
    if top >= len(rows) or left >= len(rows[0]) or rows[top][left] == "":
        return False
    value = rows[top][left]
    is_flag = flag_value(cell_text(value)) is not None
    width = min(right + 1, len(rows[0])) - left if is_flag else 1
    if width == 1 and right > left:
        return False
    for row in rows[top : bottom + 1]:
        row[left : left + width] = [value] * width
    return True


def _error_values(data: bytes, sheet: int) -> dict[tuple[int, int], str]:
    """By row and column, in an xlsx file. Calamine reads them as blanks."""
    content = _sheet_xml(data, sheet)
    if b't="e"' not in content:
        return {}
    found = {}
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.get("t") == "e" and (place := re.fullmatch(r"([A-Z]+)(\d+)", element.get("r", ""))):
            found[int(place[2]) - 1, _column_index(place[1])] = element.findtext("{*}v") or "#N/A"
        if element.tag.endswith("row"):
            element.clear()
    return found


def _sheet_xml(data: bytes, sheet: int) -> bytes:
    """Empty for any workbook but xlsx."""
    if not data.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[sheet]
        link = next(value for name, value in listed.attrib.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {each.get("Id"): each.get("Target", "") for each in links}
        return archive.read(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/"))


def _column_index(letters: str) -> int:
    """A is 0, Z is 25, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
