"""Write tables as CSV, xlsx or Parquet.

Text stays text, so that no spreadsheet takes a name for a formula. Worksheets are laid out to be read on a screen, and
to be printed one page wide.
"""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError, import_extra
from ..base.files import replacing
from ..base.text import as_cell_text
from ..history.reader import Columns

# Excel's limits, less a row for the header.
SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
# Bounds the memory that cells take as Python objects.
_BATCH_ROWS = 2**14

# In characters. Together the long columns about fill a landscape page, and longer text wraps.
_LONG_COLUMNS_WIDTH = 120
_WIDEST_TEXT = 80
_PORTRAIT_WIDTH = 70
_NUMBER_WIDTH = 11
_MARGIN = 3
# Lines break between words, and so are not full.
_LINE_FILLED = 0.9
# In points. Excel allows no higher row.
_LINE_HEIGHT = 15
_HIGHEST_ROW = 409
_A4 = 9


def check_format(suffix: str) -> None:
    """Raise an error before any work is done, if the extra that this format needs is missing."""
    if suffix == ".xlsx":
        import_extra("xlsxwriter", "analysis", "An xlsx file")
    elif suffix == ".parquet":
        import_extra("pyarrow", "parquet", "A Parquet file")


def write_sheets(path: Path, sheets: dict[str, Columns]) -> None:
    for sheet in sheets.values():
        _check_fits_a_sheet(sheet)
    with replacing(path) as temporary:
        write_workbook(temporary, sheets)


def write_table(path: Path, columns: Columns) -> None:
    if path.suffix.lower() == ".xlsx":
        write_sheets(path, {"Sheet1": columns})
        return
    with replacing(path) as temporary:
        if path.suffix.lower() == ".parquet":
            table = import_extra("pyarrow", "parquet", "A Parquet file").table(columns)
            import_extra("pyarrow.parquet", "parquet", "A Parquet file").write_table(table, str(temporary))
        else:
            # Without the mark, Excel reads anything but ASCII in the local code page.
            plain = all("".join(map(str, column)).isascii() for column in _text_columns(columns).values())
            with temporary.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
                write_csv(file, columns)


def write_csv(file: TextIO | io.TextIOBase, columns: Columns) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, _row_count(columns), _BATCH_ROWS):
        batch = [_csv_cells(column[first : first + _BATCH_ROWS]) for column in columns.values()]
        writer.writerows(zip(*batch, strict=True))


def _csv_cells(column: NDArray[Any]) -> Iterable[Any]:
    """Return a column's cells, made safe for CSV.

    Most columns have few distinct values and none that needs care, so those are checked first.
    """
    cells = column.tolist()
    is_plain = column.dtype.kind in "iub" or all(_csv_cell(value) is value for value in set(cells))
    return cells if is_plain else map(_csv_cell, cells)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_cell_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def check_row_count(rows: int) -> None:
    if rows > SHEET_ROWS:
        raise InputError(
            f"{rows:,} rows do not fit in a worksheet, which holds {SHEET_ROWS:,}. Write a .csv file instead."
        )


def _check_fits_a_sheet(columns: Columns) -> None:
    check_row_count(_row_count(columns))
    for name, column in _text_columns(columns).items():
        for row, cell in enumerate(column, 2):
            if isinstance(cell, str) and len(cell) > _CELL_CHARACTERS:
                raise InputError(
                    f"Row {row:,}, column {name!r} has {len(cell):,} characters, and a worksheet's cell holds "
                    f"{_CELL_CHARACTERS:,}. Write a .csv or .json file instead."
                )


def _text_columns(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if column.dtype.kind in "OU"}


def write_workbook(path: Path, sheets: dict[str, Columns]) -> None:
    xlsxwriter = import_extra("xlsxwriter", "analysis", "An xlsx file")
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    try:
        with xlsxwriter.Workbook(str(path), options) as workbook:
            for name, columns in sheets.items():
                _fill(workbook, workbook.add_worksheet(name), columns)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from error


def _fill(workbook: Any, sheet: Any, columns: Columns) -> None:
    widths = _text_widths(columns)
    for position, (name, column) in enumerate(columns.items()):
        style = _style(column, is_text=name in widths)
        width = max(widths.get(name, _NUMBER_WIDTH), len(name)) + _MARGIN
        sheet.set_column(position, position, width, workbook.add_format(style))
        sheet.write_string(0, position, name, workbook.add_format(style | {"bold": True, "bottom": 1}))
    row = 0
    for row, cells in enumerate(zip(*(column.tolist() for column in columns.values()), strict=True), 1):
        lines = 1
        for position, (name, cell) in enumerate(zip(columns, cells, strict=True)):
            if isinstance(cell, str):
                sheet.write_string(row, position, cell)
                lines = max(lines, _lines_of(cell, widths.get(name, 0)))
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(row, position, cell)
        if lines > 1:  # LibreOffice does not fit a row to its text by itself
            sheet.set_row(row, min(lines * _LINE_HEIGHT, _HIGHEST_ROW))
    if sheet.name != "summary":
        sheet.autofilter(0, 0, row, max(len(columns) - 1, 0))
    if sum(widths.values()) + _NUMBER_WIDTH * (len(columns) - len(widths)) > _PORTRAIT_WIDTH:
        sheet.set_landscape()
    _set_up_pages(sheet)


def _text_widths(columns: Columns) -> dict[str, int]:
    texts = {name: column for name, column in columns.items() if column.dtype.kind in "OU"}
    lengths = {
        name: max((len(cell) for cell in each if isinstance(cell, str)), default=0) for name, each in texts.items()
    }
    long_columns = sum(length > _LONG_COLUMNS_WIDTH // 4 for length in lengths.values())
    widest = min(_WIDEST_TEXT, _LONG_COLUMNS_WIDTH // max(long_columns, 1))
    return {name: min(length, widest) for name, length in lengths.items() if length}


def _lines_of(text: str, width: int) -> int:
    return 1 if len(text) <= width else math.ceil(len(text) / (width * _LINE_FILLED))


def _style(column: NDArray[Any], is_text: bool) -> dict[str, Any]:
    if is_text:
        return {"valign": "top", "text_wrap": True, "num_format": "@"}
    has_fractions = column.dtype.kind == "f" and bool((column[np.isfinite(column)] % 1).any())
    return {"valign": "top", "align": "center", "num_format": "#,##0.00####" if has_fractions else "General"}


def _set_up_pages(sheet: Any) -> None:
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_paper(_A4)
    sheet.fit_to_pages(1, 0)
    sheet.hide_gridlines(0)
    sheet.set_footer("&L&A&RPage &P of &N")
