"""A worksheet as a grid, with what its values alone would hide: merged cells, error values and hidden rows."""

import io
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError
from ...options.reading import ReadOptions
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity
from ..doubts import Doubt
from .grid import Grid, build_grid, cell_text, check_shape
from .hidden_cells import Place, hidden_in
from .text import check_zip_size
from .vocabulary import flag_value

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A sheet of one column and no more lines than this is taken for notes, if another holds a table.
_LINES_OF_NOTES = 10


def is_workbook(data: bytes) -> bool:
    return data.startswith(_MARKS)


def workbook_grid(data: bytes, path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    import python_calamine
    import xlrd

    sheet = options.sheet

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
        hidden = hidden_in(data, names.index(sheet), len(rows))
    except (
        python_calamine.CalamineError,
        xlrd.XLRDError,
        zipfile.BadZipFile,
        ElementTree.ParseError,
        KeyError,
    ) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from error
    _put_in(rows, hidden.errors, path)
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")
    if merged := sum(_spread(rows, *corners) for corners in cells.merged_cell_ranges or ()):
        notes.append(f"Gave the value of {counted(merged, 'range')} of merged cells to every cell in it.")
    _mind_hidden_rows(rows, hidden.rows, options.skip_hidden, notes)
    return build_grid(str(path), (list(map(cell_text, row)) for row in rows), None)


def _put_in(rows: list[list[Any]], errors: dict[Place, str], path: Path) -> None:
    """Calamine reads such cells as blanks, and leaves out rows and columns that have nothing else."""
    if not errors:
        return
    height = max(len(rows), *(row + 1 for row, _ in errors))
    width = max(*map(len, rows[:1]), *(column + 1 for _, column in errors), 0)
    check_shape(str(path), height, width)
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for (row_number, column), text in errors.items():
        rows[row_number][column] = text


def _mind_hidden_rows(rows: list[list[Any]], hidden: set[int], skips_them: bool, notes: list[str]) -> None:
    filled = [row for row in sorted(hidden) if row < len(rows) and any(cell != "" for cell in rows[row])]
    if not filled:
        return
    which = f"{counted(len(filled), 'row')} hidden by hand or by a filter, from row {filled[0] + 1}"
    if not skips_them:
        notes.append(Doubt(f"Counted {which}. --skip-hidden leaves them out."))
        return
    notes.append(f"Left out {which}.")
    for row in filled:
        rows[row] = []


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
