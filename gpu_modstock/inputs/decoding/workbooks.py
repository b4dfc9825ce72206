"""A worksheet as a grid, with what its values alone would hide: merged cells, error values and hidden rows."""

import io
import itertools
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity
from .grid import Grid, build_grid, cell_text, check_shape
from .headings import role_of
from .hidden_cells import OLD_EXCEL, SheetFacts, facts_of
from .text import check_zip_size
from .vocabulary import flag_value, is_error_value, name_key

_MARKS = (b"PK\x03\x04", OLD_EXCEL)
# A sheet of one column and no more lines than this is taken for notes, if another holds a table.
_LINES_OF_NOTES = 10
# A column's name is among its first cells that are filled.
_TITLE_CELLS = 3
# Calamine takes 32 bytes for each cell of the rectangle around a sheet's cells. Past this many, and so many times what
# the filled rows and columns need, or so many times the filled cells, some cell is a stray.
_SMALL_RECTANGLE = 2**21
_MOST_EMPTY_ROOM = 16
_MOST_CELLS_FOR_A_FILLED_ONE = 2000


def is_workbook(data: bytes) -> bool:
    return data.startswith(_MARKS)


def workbook_grid(data: bytes, path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    try:
        rows, facts = _read_sheet(data, path, options.sheet, notes)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from error
    for (row, column), text in facts.errors.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    if spread := sum(_spread(rows, *corners) for corners in facts.merged):
        notes.append(f"Gave the value of {counted(spread, 'range')} of merged cells to every cell in it.")
    _mind_hidden_cells(rows, facts, path, options, notes)
    return build_grid(str(path), rows, None)


def _read_sheet(data: bytes, path: Path, sheet: str | None, notes: list[str]) -> tuple[list[list[str]], SheetFacts]:
    """Return the rows of the sheet that is named, or of the only one with a table, and what else is known of it."""
    import python_calamine as calamine

    if data.startswith(b"PK"):
        check_zip_size(data, path)
    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in workbook.sheets_metadata if each.typ != calamine.SheetTypeEnum.ChartSheet]
    names = [each.name for each in sheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, names)}")
    visible = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    candidates = {name: facts_of(data, name) for name in ([sheet] if sheet else visible or names[:1])}
    sheet = _only_sheet(candidates, path)
    facts = candidates[sheet]
    _check_for_stray_cells(facts, path)
    try:
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=True)
        facts.merged = cells.merged_cell_ranges
    except calamine.MergedCellsNotSupported:  # ods, whose merged cells the facts have
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=False)
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")

    def text_of(cell: Any) -> str:
        if not isinstance(cell, calamine.CellError):
            return cell_text(cell)
        return cell.value if is_error_value(cell.value) else "#N/A"  # it may be in any language

    rows: list[Any] = cells.to_python(skip_empty_area=False, preserve_errors=True)
    return [list(map(text_of, row)) if at in facts.filled_rows else [] for at, row in enumerate(rows)], facts


def _check_for_stray_cells(facts: SheetFacts, path: Path) -> None:
    height = max(facts.filled_rows, default=0) + 1
    width = max(facts.filled_columns, default=0) + 1
    check_shape(str(path), height, width)
    needed = _MOST_EMPTY_ROOM * len(facts.filled_rows) * len(facts.filled_columns)
    if height * width > max(_SMALL_RECTANGLE, min(needed, _MOST_CELLS_FOR_A_FILLED_ONE * facts.filled_cells)):
        raise InputError(
            f"{path} has only {counted(facts.filled_cells, 'filled cell')}, but they reach row {height:,} and column "
            f"{width:,}. Delete the stray cells far from the table: Ctrl+End finds them."
        )


def _mind_hidden_cells(
    rows: list[list[str]], facts: SheetFacts, path: Path, options: ReadOptions, notes: list[str]
) -> None:
    """Blank the hidden rows and columns, or leave them, as the user says. The file does not say which is meant."""
    hidden_rows = [row for row in sorted(facts.hidden_rows) if row < len(rows) and any(rows[row])]
    columns = _spare_hidden_columns(rows, facts.hidden_columns & facts.filled_columns, options)
    parts = []
    if hidden_rows:
        parts.append(f"{counted(len(hidden_rows), 'row')} hidden by hand or by a filter, from row {hidden_rows[0] + 1}")
    if columns:
        parts.append(f"{counted(len(columns), 'hidden column')}: {listing(map(repr, columns.values()))}")
    if not parts or options.skip_hidden is False:
        return
    if options.skip_hidden is None:
        raise Ambiguity(
            f"{path} has {', and '.join(parts)}. Give --skip-hidden to leave them out, or --no-skip-hidden to count "
            "them. Or unhide or delete them.",
            [{"skip_hidden": True}, {"skip_hidden": False}],
        )
    notes.append(f"Left out {', and '.join(parts)}.")
    for row in hidden_rows:
        rows[row] = []
    for cells, column in itertools.product(rows, columns):
        if column < len(cells):
            cells[column] = ""


def _spare_hidden_columns(rows: list[list[str]], hidden: set[int], options: ReadOptions) -> dict[int, str]:
    """Return the hidden columns with their first texts, but for those that a flag or a usual heading names."""
    given = [options.demand_column, options.order_column, options.item_column, options.quantity_column]
    given += [options.value_column, options.product_column, *options.item_columns, *options.columns, *options.choices]
    given += [options.level_column, *(condition.partition("=")[0] for condition in options.skip_where)]
    needed = {name_key(part) for name in given if name for part in (name, *name.split(","))}
    spare = {}
    for column in sorted(hidden):
        texts = [row[column] for row in rows if column < len(row) and row[column]][:_TITLE_CELLS]
        if texts and needed.isdisjoint([str(column + 1), *map(name_key, texts)]) and not any(map(role_of, texts)):
            spare[column] = texts[0]
    return spare


def _only_sheet(sheets: dict[str, SheetFacts], path: Path) -> str:
    """Return the one sheet that holds a table, beside any that are empty or hold only a few lines of notes."""
    used = [name for name, facts in sheets.items() if facts.filled_cells]
    tables = [
        name for name in used if len(sheets[name].filled_columns) > 1 or sheets[name].filled_cells > _LINES_OF_NOTES
    ]
    if len(tables or used) > 1:
        raise Ambiguity(
            f"{path} has several sheets: {listing(used)}. Choose one with --sheet. If each is one kit or order, put "
            "them into one table, with a column for it.",
            ({"sheet": name} for name in tables or used),
        )
    return next(iter(tables or used or sheets))


def _spread(rows: list[list[str]], first: tuple[int, int], last: tuple[int, int]) -> bool:
    """Give a merged range's value to its cells: down always, and across only for a flag. Other such text is a title."""
    top, left = first
    bottom, right = last
    if top >= len(rows) or left >= len(rows[top]) or not (value := rows[top][left]):
        return False
    width = min(right + 1, len(rows[top])) - left if flag_value(value) is not None else 1
    if width == 1 and right > left:
        return False
    for row in rows[top : bottom + 1]:
        row += [""] * (left - len(row))
        row[left : left + width] = [value] * width
    return True
