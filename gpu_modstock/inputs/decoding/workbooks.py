"""A worksheet as a grid, with what its values alone would hide: merged cells, error values and hidden rows."""

import io
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from ...phrases import counted, listing, suggestion
from ..ambiguity import Ambiguity
from ..doubts import Doubt
from .grid import Grid, build_grid, cell_text, check_shape
from .hidden_cells import Hidden, Place, hidden_in
from .text import check_zip_size
from .vocabulary import DEMAND_NAMES, ITEM_NAMES, ORDER_NAMES, flag_value, name_key

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A sheet of one column and no more lines than this is taken for notes, if another holds a table.
_LINES_OF_NOTES = 10
# A column's name is among its first cells that are filled.
_TITLE_CELLS = 3
_USUAL_NAMES = DEMAND_NAMES | ORDER_NAMES | ITEM_NAMES


def is_workbook(data: bytes) -> bool:
    return data.startswith(_MARKS)


def workbook_grid(data: bytes, path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    try:
        sheet, rows, merged = _read_sheet(data, path, options.sheet, notes)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from error
    hidden = _hidden_or_doubt(data, sheet, rows, notes)
    _put_in(rows, hidden.errors, path)
    if spread := sum(_spread(rows, *corners) for corners in merged or hidden.merged):
        notes.append(f"Gave the value of {counted(spread, 'range')} of merged cells to every cell in it.")
    _mind_hidden_columns(rows, hidden.columns, options, notes)
    _mind_hidden_rows(rows, hidden.rows, options.skip_hidden, notes)
    return build_grid(str(path), (list(map(cell_text, row)) for row in rows), None)


def _read_sheet(data: bytes, path: Path, sheet: str | None, notes: list[str]) -> tuple[str, list[list[Any]], Any]:
    """Its name, its rows, and the corners of its merged cells."""
    import python_calamine

    if data.startswith(b"PK"):
        check_zip_size(data, path)
    workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in workbook.sheets_metadata if each.typ != python_calamine.SheetTypeEnum.ChartSheet]
    names = [each.name for each in sheets]
    if sheet is None:
        visible = [each.name for each in sheets if each.visible == python_calamine.SheetVisibleEnum.Visible]
        sheet = _only_sheet(workbook, visible, path) or names[0]
    elif sheet not in names:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, names)}")
    try:
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=True)
        merged = cells.merged_cell_ranges
    except python_calamine.MergedCellsNotSupported:  # ods, whose merged cells `hidden_in` finds
        cells = workbook.get_sheet_by_name(sheet, load_merged_cells=False)
        merged = []
    check_shape(str(path), cells.total_height, cells.total_width)
    if len(names) > 1:
        notes.append(f"Read sheet {sheet!r}; --sheet chooses another.")
    return sheet, cells.to_python(skip_empty_area=False), merged


def _hidden_or_doubt(data: bytes, sheet: str, rows: list[list[Any]], notes: list[str]) -> Hidden:
    """The second look counts only if it works, and sees the same cells."""
    try:
        hidden = hidden_in(data, sheet, len(rows), max(map(len, rows[:1]), default=0))
    except Exception as error:  # xlrd fails in many ways on files that calamine reads
        cause = f"a second look at it failed with {type(error).__name__}"
    else:
        if hidden.filled is None or hidden.filled == sum(cell != "" for row in rows for cell in row):
            return hidden
        cause = "a second look at it finds other cells"
    notes.append(
        Doubt(
            f"Sheet {sheet!r} could not be checked for error values and hidden cells, since {cause}. "
            "If it may have any, save it again as xlsx."
        )
    )
    return Hidden()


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


def _mind_hidden_columns(rows: list[list[Any]], hidden: set[int], options: ReadOptions, notes: list[str]) -> None:
    """Helper columns are often hidden. So one that a flag names, or that has a usual name, stays."""
    given = [options.demand_column, options.order_column, options.item_column, options.quantity_column]
    given += [options.value_column, options.product_column, *options.item_columns, *options.columns, *options.choices]
    given += [condition.partition("=")[0] for condition in options.skip_where]
    needed = _USUAL_NAMES | {name_key(part) for name in given if name for part in (name, *name.split(","))}
    heads = {}
    for column in sorted(hidden):
        texts = [cell_text(row[column]) for row in rows if column < len(row) and row[column] != ""]
        if texts and needed.isdisjoint([str(column + 1), *map(name_key, texts[:_TITLE_CELLS])]):
            heads[column] = texts[0]
    if not heads:
        return
    which = f"{counted(len(heads), 'hidden column')}: {listing(map(repr, heads.values()))}"
    if not options.skip_hidden:
        notes.append(Doubt(f"Read {which}. --skip-hidden leaves them out."))
        return
    notes.append(f"Left out {which}.")
    for row in rows:
        for column in heads:
            row[column] = ""


def _only_sheet(workbook: Any, names: list[str], path: Path) -> str | None:
    """The one sheet that holds a table, beside any that are empty or hold only a few lines of notes."""
    if len(names) > 1:
        sheets = {name: workbook.get_sheet_by_name(name, load_merged_cells=False) for name in names}
        used = [name for name in names if sheets[name].height]
        tables = [name for name in used if sheets[name].width > 1 or sheets[name].height > _LINES_OF_NOTES]
        if len(tables or used) > 1:
            cause = f"{path} has several sheets: {listing(used)}. Choose one with --sheet."
            if tables[1:] and len({str(sheets[name].to_python(nrows=1)) for name in tables}) == 1:
                cause += (
                    " They begin alike. If each is one kit or order, put them into one table, with a column for it."
                )
            raise Ambiguity(cause, ({"sheet": name} for name in tables or used))
        names = tables or used
    return next(iter(names), None)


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
