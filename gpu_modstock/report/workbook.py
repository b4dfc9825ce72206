"""Tables as worksheets, laid out to be read on a screen and printed one page wide."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import import_extra
from ..history.tables import Columns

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
