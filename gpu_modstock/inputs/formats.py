"""Read a file of any supported format into a grid. The content decides the format, not the name."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError, import_extra
from ..options.problem import ReadOptions
from .ambiguity import Ambiguity
from .grid import Grid, build_grid, cell_text, check_shape, records_text
from .text import as_utf8, check_unpacked_size, long_cells
from .workbooks import is_workbook, workbook_grid

HDF5_MARK = b"\x89HDF"
_NOT_TABLES = {
    "JSON": rb'\s*(\{\s*"|\[\s*[\[{])',
    "HTML": rb"\s*<(!DOCTYPE|html|table)",
    "XML": rb"\s*<(\?xml|[\w:]+\s[^>]*xmlns)",
    "PDF": rb"%PDF",
    "ARFF": rb"(\s*%[^\n]*\n)*\s*@relation\s",
}
_SEPARATORS = "\t;,|"
_SENTINEL = "\0"
# How much of a file shows its separator.
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 500
# The size is checked after each batch, so a batch must not be able to fill the memory.
_PARQUET_BATCH_ROWS = 4096


def read_grid(path: Path, data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    if is_workbook(data):
        return workbook_grid(data, path, options, notes)
    if options.sheet is not None:
        raise InputError(f"{path} is not a workbook, so --sheet cannot be used. Leave it out.")
    if data.startswith(b"PAR1"):
        return _parquet_grid(data, path)
    if data.startswith(HDF5_MARK):
        raise InputError(f"{path} is a history, not an order file. Use 'show', 'report' or 'resume' on it.")
    if data.startswith(b"%PDF"):
        data = data[:4]  # the rest is not text
    data = as_utf8(data, path, options.encoding, notes)
    for name, start in _NOT_TABLES.items():
        if re.match(start, data[:4096], re.IGNORECASE):
            raise InputError(f"{path} is {name}, not a table. Save it as CSV or xlsx.")
    separator = options.separator
    first_line = 1
    if declared := re.match(rb'"?sep=([\t -~])"?[^\w\r\n]*(\r\n|\r|\n)', data):
        separator = separator or declared[1].decode()
        first_line = 2
        data = data[declared.end() :]
    with long_cells():
        separator = separator or _detect_separator(data)
        # Only a quotation mark calls for a look at each row, which is slow.
        if b'"' not in data:
            with contextlib.suppress(csv.Error):  # the slower way names the line
                plain_rows = csv.reader(_lines(data), delimiter=separator, skipinitialspace=True)
                return build_grid(str(path), plain_rows, separator, first_line)
        rows = _text_rows(data, path, separator, first_line, options.quotes)
        return build_grid(str(path), rows, separator, first_line)


def frame_grid(frame: Any, name: str) -> Grid:
    """Turn a pandas DataFrame into a grid. Messages number its rows from 0."""
    check_shape(name, *frame.shape)
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return build_grid(name, _as_text(itertools.chain([frame.columns], values)), None, first_line=-1)


def _parquet_grid(data: bytes, path: Path) -> Grid:
    parquet = import_extra("pyarrow.parquet", "parquet", "A Parquet file")
    arrow = import_extra("pyarrow", "parquet", "A Parquet file")
    try:
        facts = parquet.read_metadata(arrow.BufferReader(data))
        check_shape(str(path), facts.num_rows, facts.num_columns)
        groups = [facts.row_group(group) for group in range(facts.num_row_groups)]
        check_unpacked_size(sum(group.total_byte_size for group in groups), path)
        # A text that is stored once for many rows must stay so until its unpacked size is known.
        chunks = [group.column(column) for group in groups for column in range(facts.num_columns)]
        packed = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=list(packed))
        return build_grid(str(path), _as_text(_parquet_rows(file, path)), None, first_line=0)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error


def _parquet_rows(file: Any, path: Path) -> Iterator[Any]:
    size = 0
    for batch in file.iter_batches(_PARQUET_BATCH_ROWS):
        size += sum(map(_unpacked_size, batch.columns))
        check_unpacked_size(size, path)
    yield file.schema_arrow.names
    for batch in file.iter_batches(_PARQUET_BATCH_ROWS):
        yield from zip(*map(_values_of, batch.columns), strict=True)


def _unpacked_size(column: Any) -> int:
    import pyarrow.compute

    while hasattr(column, "offsets"):  # lists
        column = column.values
    if hasattr(column, "dictionary") and ("string" in str(column.type) or "binary" in str(column.type)):
        return int(
            np.sum(pyarrow.compute.binary_length(column.dictionary).take(column.indices).fill_null(0).to_numpy())
        )
    return int(column.nbytes)


def _values_of(column: Any) -> list[Any]:
    """Return the values of an Arrow column.

    Records are only named, since turning them into Python objects would take longer than all else.
    """
    if hasattr(column, "dictionary"):
        column = column.dictionary_decode()
    kind = getattr(column.type, "value_type", column.type)
    has_records = str(kind).startswith("struct<")
    return [records_text(field.name for field in kind)] * len(column) if has_records else column.to_pylist()


def _as_text(rows: Any) -> Iterator[list[str]]:
    return (list(map(cell_text, row)) for row in rows)


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="")


def _text_rows(data: bytes, path: Path, separator: str, first_line: int, quotes: bool | None) -> Iterator[list[str]]:
    # Lenient parsing forgives a space after a closing quote, but would let an open quote swallow the rest of the file.
    # A last line that no file can have shows whether it did.
    lines = itertools.chain(_lines(data), [_SENTINEL])
    quoting: Any = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, quoting=quoting)
    lines_read = 0
    with contextlib.suppress(csv.Error):
        for row in reader:
            if row == [_SENTINEL]:
                return
            if reader.line_num > lines_read + 1:
                if any(_SENTINEL in cell for cell in row):
                    break
                if not quotes and _may_hide_a_row(row, separator):
                    raise Ambiguity(
                        f"{path}: on line {lines_read + first_line}, a quotation mark opens a cell that runs on to "
                        f"line {reader.line_num + first_line - 1}. If those are separate rows, give --no-quotes; if it "
                        "is one cell, --quotes.",
                        [{"quotes": False}, {"quotes": True}],
                    )
            lines_read = reader.line_num
            yield row
    if reader.line_num == lines_read + 1:  # so no quotation mark took the cell past its line
        raise InputError(
            f"{path}, line {lines_read + first_line} has a cell of more than {limits.CELL_CHARACTERS:,} characters, "
            "which is the limit. Check the --separator, or put each item on a line of its own."
        )
    raise Ambiguity(
        f"{path}, line {lines_read + first_line}: a quotation mark opens a cell that is never closed. "
        "Close it or remove it, or give --no-quotes.",
        [{"quotes": False}],
    )


def _may_hide_a_row(row: list[str], separator: str) -> bool:
    """Tell whether the row's lines would each have as many cells as it has, if its quotation marks were plain text."""
    lines = separator.join(row).splitlines()
    like_rows = sum(line.count(separator) == len(row) - 1 for line in lines)
    return len(row) > 1 and 2 * like_rows > len(lines)


def _detect_separator(data: bytes) -> str:
    """Return the mark that splits the most rows, and the most evenly.

    Ties go to the mark least likely inside a cell.
    """
    sample = [line for line in itertools.islice(_lines(data[:_SAMPLE_BYTES]), _SAMPLE_LINES) if line.strip()]

    def merit(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        del widths[1]
        return widths.total() + max(widths.values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","
