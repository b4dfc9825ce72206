"""Columns as CSV, xlsx or Parquet. Text stays text: no spreadsheet will take a name for a formula."""

import csv
import math
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError, import_extra
from ..files import replacing
from ..history.tables import Columns

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Excel's limits, less a row for the header.
_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
# In characters: room for a few components, and for a number under its heading.
_TEXT_WIDTH = 48
_NUMBER_WIDTH = 14
# Bounds the memory that cells take as Python objects.
_BATCH_ROWS = 2**14


def check_format(suffix: str) -> None:
    """Fail before any work if the format's extra is missing."""
    if suffix == ".xlsx":
        import_extra("xlsxwriter", "analysis", "An xlsx file")
    elif suffix == ".parquet":
        import_extra("pyarrow", "parquet", "A Parquet file")


def write_table(path: Path, columns: Columns, more_sheets: dict[str, Columns] | None = None) -> None:
    with replacing(path) as temporary:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(temporary, {"Sheet1": columns} | (more_sheets or {}))
        elif path.suffix.lower() == ".parquet":
            table = import_extra("pyarrow", "parquet", "A Parquet file").table(columns)
            import_extra("pyarrow.parquet", "parquet", "A Parquet file").write_table(table, str(temporary))
        else:
            # Without the mark, Excel reads anything but ASCII in the local code page.
            plain = all(str(cell).isascii() for column in _text_columns(columns).values() for cell in column)
            with temporary.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
                write_csv(file, columns)


def write_csv(file: TextIO, columns: Columns) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, _row_count(columns), _BATCH_ROWS):
        batch = [map(_csv_cell, column[first : first + _BATCH_ROWS].tolist()) for column in columns.values()]
        writer.writerows(zip(*batch, strict=True))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return "" if isinstance(value, float) and math.isnan(value) else value


def _row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def _check_fits_a_sheet(columns: Columns) -> None:
    if _row_count(columns) > _SHEET_ROWS:
        raise InputError(f"{_row_count(columns):,} rows do not fit in a worksheet. Write a .csv file instead.")
    for name, column in _text_columns(columns).items():
        for row, cell in enumerate(column, 2):
            if isinstance(cell, str) and len(cell) > _CELL_CHARACTERS:
                raise InputError(
                    f"Row {row:,}, column {name!r} has {len(cell):,} characters, and a worksheet's cell holds "
                    f"{_CELL_CHARACTERS:,}. Write a .csv or .json file instead."
                )


def _text_columns(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if column.dtype.kind in "OU"}


def _write_workbook(path: Path, sheets: dict[str, Columns]) -> None:
    for columns in sheets.values():
        _check_fits_a_sheet(columns)
    xlsxwriter = import_extra("xlsxwriter", "analysis", "An xlsx file")
    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    try:
        with xlsxwriter.Workbook(str(path), options) as workbook:
            for name, columns in sheets.items():
                _fill_sheet(workbook.add_worksheet(name), columns, workbook.add_format({"bold": True}))
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from error


def _fill_sheet(sheet: Any, columns: Columns, heading: Any) -> None:
    sheet.freeze_panes(1, 0)
    for position, column in enumerate(columns.values()):
        is_text = len(column) > 0 and isinstance(column[0], str)
        sheet.set_column(position, position, _TEXT_WIDTH if is_text else _NUMBER_WIDTH)
    sheet.write_row(0, 0, list(columns), heading)
    for row, cells in enumerate(zip(*(column.tolist() for column in columns.values()), strict=True), 1):
        for position, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, position, cell)
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(row, position, cell)
