"""Columns as CSV, xlsx or Parquet. Text stays text: no spreadsheet will take a name for a formula."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from numpy.typing import NDArray

from ..errors import InputError, import_extra
from ..files import replacing
from ..history.tables import Columns
from ..phrases import as_cell_text
from .workbook import write_workbook

# Excel's limits, less a row for the header.
SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
# Bounds the memory that cells take as Python objects.
_BATCH_ROWS = 2**14


def check_format(suffix: str) -> None:
    """Fail before any work if the format's extra is missing."""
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
    """Most columns have few distinct values, and none that needs care."""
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
