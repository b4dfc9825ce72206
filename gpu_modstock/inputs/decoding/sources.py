"""Files of each format as a grid. The content decides the format, not the name."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError, import_extra
from ...options.reading import ReadOptions
from ..ambiguity import Ambiguity
from ..doubts import Doubt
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
        return build_grid(
            str(path), _text_rows(data, path, separator, first_line, options.quotes, notes), separator, first_line
        )


def frame_grid(frame: Any, name: str) -> Grid:
    """A pandas DataFrame. Messages number its rows from 0."""
    check_shape(name, *frame.shape)
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return build_grid(name, _as_text(itertools.chain([frame.columns], values)), None, first_line=-1)


def _parquet_grid(data: bytes, path: Path) -> Grid:
    parquet = import_extra("pyarrow.parquet", "parquet", "A Parquet file")
    arrow = import_extra("pyarrow", "parquet", "A Parquet file")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        facts = file.metadata
        check_shape(str(path), facts.num_rows, facts.num_columns)
        check_unpacked_size(sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)), path)
        batches = (zip(*map(_values_of, batch.columns), strict=True) for batch in file.iter_batches())
        rows = itertools.chain([file.schema_arrow.names], itertools.chain.from_iterable(batches))
        return build_grid(str(path), _as_text(rows), None, first_line=0)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error


def _values_of(column: Any) -> list[Any]:
    """Turning records into Python objects would take longer than all else."""
    kind = getattr(column.type, "value_type", column.type)
    has_records = str(kind).startswith("struct<")
    return [records_text(field.name for field in kind)] * len(column) if has_records else column.to_pylist()


def _as_text(rows: Any) -> Iterator[list[str]]:
    return (list(map(cell_text, row)) for row in rows)


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="")


def _text_rows(
    data: bytes, path: Path, separator: str, first_line: int, quotes: bool | None, notes: list[str]
) -> Iterator[list[str]]:
    # Lenient parsing forgives a space after a closing quote, but would let an open quote swallow the rest of the file.
    # A last line that no file can have shows whether it did.
    lines = itertools.chain(_lines(data), [_SENTINEL])
    quoting: Any = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, quoting=quoting)
    lines_read = 0
    has_noted = bool(quotes)
    with contextlib.suppress(csv.Error):
        for row in reader:
            if row == [_SENTINEL]:
                return
            if reader.line_num > lines_read + 1:
                if any(_SENTINEL in cell for cell in row):
                    break
                opening = f"line {lines_read + first_line}, a quotation mark opens a cell that runs on to line"
                span = f"{opening} {reader.line_num + first_line - 1}"
                advice = "If those are separate rows, give --no-quotes; if it is one cell, --quotes."
                row_like = _lines_like_rows(row, separator)
                if row_like > 1 and not quotes:
                    raise Ambiguity(f"{path}: on {span}. {advice}", [{"quotes": False}, {"quotes": True}])
                if not has_noted and _may_hide_a_row(row, separator):
                    has_noted = True
                    notes.append(Doubt(f"On {span}. If those are separate rows, give --no-quotes."))
            lines_read = reader.line_num
            yield row
    raise Ambiguity(
        f"{path}, line {lines_read + first_line}: a quotation mark opens a cell that is never closed. "
        "Close it or remove it, or give --no-quotes.",
        [{"quotes": False}],
    )


def _lines_like_rows(row: list[str], separator: str) -> int:
    """How many whole lines within the row's cells have just as many separators as a row."""
    inner_lines = [line for cell in row for line in cell.splitlines()[1:-1]]
    return sum(line.count(separator) == len(row) - 1 > 0 for line in inner_lines)


def _may_hide_a_row(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines has as many separators as a row."""
    separators_a_row = len(row) - 1
    return separators_a_row > 0 and any("\n" in cell and cell.count(separator) >= separators_a_row for cell in row)


def _detect_separator(data: bytes) -> str:
    """The mark that splits the most rows, and the most evenly. Ties go to the mark least likely inside a cell."""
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
