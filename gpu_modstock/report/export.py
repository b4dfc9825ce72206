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
    return tables.joined(_cell_table(folder / str(cell.history), name, cell) for cell in cells)


def _cell_table(path: Path, name: str, cell: Cell) -> Columns:
    with Generations(path) as history:
        table = TABLES[name](history)
        problem = history.job.problem
    if not table:
        return table
    rows = len(table["seed"])
    labels: Columns = {
        "problem": np.full(rows, cell.problem, object),
        "variant": np.full(rows, cell.variant, object),
        "modules": np.full(rows, problem.modules or 0),
    }
    if cell.modules is None and cell.max_operations is not None:
        labels["max_operations"] = np.full(rows, cell.max_operations)
    return labels | table
