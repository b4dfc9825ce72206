"""The tidy tables of a history, or of all the cells of a sweep."""

from pathlib import Path

import numpy as np

from ..history import tables
from ..history.generations import Generations
from ..history.manifest import Cell, is_sweep, read_manifest, sweep_folder
from ..history.tables import Columns

TABLES = {"runs": tables.runs, "generations": tables.generations, "stocks": tables.stocks}


def export_table(path: Path, name: str) -> Columns:
    if not is_sweep(path):
        with Generations(path) as history:
            return TABLES[name](history)
    folder = sweep_folder(path)
    cells = [cell for cell in read_manifest(folder).cells if cell.history and (folder / cell.history).exists()]
    return tables.joined(_labelled(export_table(folder / str(cell.history), name), cell) for cell in cells)


def _labelled(table: Columns, cell: Cell) -> Columns:
    if not table:
        return table
    rows = len(table["seed"])
    labels: Columns = {
        "problem": np.full(rows, cell.problem, object),
        "variant": np.full(rows, cell.variant, object),
        "modules": np.full(rows, cell.modules),
    }
    return labels | table
