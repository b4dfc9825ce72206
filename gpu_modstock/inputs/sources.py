"""Files of each format as a grid. The content decides the format, not the name."""

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, import_extra, listing, suggestion
from .decoding import as_utf8, check_unpacked_size, check_zip_size, read_bytes
from .grid import Grid, build_grid, cell_text, check_shape
from .options import ReadOptions

HDF5_MARK = b"\x89HDF"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINES_OF_NOTES = 10
_SEPARATORS = "\t;,|"


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


def read_grid(path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    data = read_bytes(path)
    if is_workbook(data):
        return workbook_grid(data, path, options.sheet, notes)
    if options.sheet is not None:
        raise InputError(f"{path} is not a workbook, so --sheet cannot be used. Leave it out.")
    if data.startswith(b"PAR1"):
        return _parquet_grid(data, path)
    if data.startswith(HDF5_MARK):
        raise InputError(f"{path} is a history, not an order file. Use 'show', 'report' or 'resume' on it.")
    data = as_utf8(data, path, options.encoding, notes)
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<\?xml|<!DOCTYPE|<html|%PDF)', data[:100], re.IGNORECASE):
        raise InputError(f"{path} is JSON, XML, HTML or PDF, not a table. Save it as CSV or xlsx.")
    separator, first_line = options.separator, 1
    if declared := re.match(rb'"?sep=([\t -~])"?[^\w\r\n]*(\r\n|\r|\n)', data):
        separator, first_line, data = separator or declared[1].decode(), 2, data[declared.end() :]
    separator = separator or _detect_separator(data)
    return build_grid(str(path), _text_rows(data, path, separator, first_line), separator, first_line)


def frame_grid(frame: Any, name: str) -> Grid:
    """A pandas DataFrame. Messages number its rows from 0."""
    check_shape(name, *frame.shape)
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return build_grid(name, _as_text(itertools.chain([frame.columns], values)), None, first_line=-1)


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
        rows = cells.to_python(skip_empty_area=False)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). If it is a zip archive, unpack it; "
            "otherwise save it again as xlsx or CSV, without a password."
        ) from error
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")
    return build_grid(str(path), _as_text(rows), None)


def _only_sheet(workbook: Any, names: list[str], path: Path) -> str:
    """The one sheet that holds a table, beside any that are empty or hold only a few lines of notes."""
    if len(names) > 1:
        sheets = {name: workbook.get_sheet_by_name(name) for name in names}
        used = [name for name in names if sheets[name].height]
        tables = [name for name in used if sheets[name].width > 1 or sheets[name].height > _LINES_OF_NOTES]
        if len(tables or used) > 1:
            raise InputError(f"{path} has several sheets: {listing(used)}. Choose one with --sheet.")
        names = tables or used
    return str((names or workbook.sheet_names)[0])


def _parquet_grid(data: bytes, path: Path) -> Grid:
    parquet = import_extra("pyarrow.parquet", "parquet", "A Parquet file")
    arrow = import_extra("pyarrow", "parquet", "A Parquet file")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        facts = file.metadata
        check_shape(str(path), facts.num_rows, facts.num_columns)
        check_unpacked_size(sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)), path)
        batches = (zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in file.iter_batches())
        rows = itertools.chain([file.schema_arrow.names], itertools.chain.from_iterable(batches))
        return build_grid(str(path), _as_text(rows), None, first_line=0)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error


def _as_text(rows: Any) -> Iterator[list[str]]:
    return (list(map(cell_text, row)) for row in rows)


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="")


def _text_rows(data: bytes, path: Path, separator: str, first_line: int) -> Iterator[list[str]]:
    # Lenient parsing forgives a space after a closing quote, but would let an open quote swallow the rest of the file.
    sentinel = "\0"
    reader = csv.reader(itertools.chain(_lines(data), [sentinel]), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if row == [sentinel]:
                return
            if reader.line_num > line + 1 and _swallows_rows(row, separator):
                break
            line = reader.line_num
            yield row
    except csv.Error:
        pass
    raise InputError(
        f"{path}, line {line + first_line}: a quotation mark opens a cell that does not end on this row. "
        "Close it or remove it."
    )


def _swallows_rows(row: list[str], separator: str) -> bool:
    return any("\0" in cell or sum(separator in line for line in cell.splitlines()[1:]) > 1 for cell in row)


def _detect_separator(data: bytes) -> str:
    """The mark that splits the most rows, and the most evenly. Ties go to the mark least likely inside a cell."""
    sample = [line for line in itertools.islice(_lines(data[: 2**20]), 500) if line.strip()]

    def merit(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        del widths[1]
        return widths.total() + max(widths.values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","
