"""The tidy tables of a history, or of all the cells of a sweep."""

from pathlib import Path

import numpy as np

from ..history import tables
from ..history.generations import Generations
from ..history.manifest import is_sweep, read_manifest, sweep_folder
from ..history.tables import Columns

TABLES = {"runs": tables.runs, "generations": tables.generations, "stocks": tables.stocks}


def export_table(path: Path, name: str) -> Columns:
    if not is_sweep(path):
        with Generations(path) as history:
            return TABLES[name](history)
    folder = sweep_folder(path)
    parts = []
    for cell in read_manifest(folder).cells:
        if cell.history and (folder / cell.history).exists() and (part := export_table(folder / cell.history, name)):
            rows = len(part["seed"])
            labels: Columns = {key: np.full(rows, getattr(cell, key), object) for key in ("problem", "variant")}
            parts.append(labels | {"modules": np.full(rows, cell.modules)} | part)
    return tables.joined(parts)
