"""A sweep's folder: one history for each cell, and a manifest that lists them."""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.instance import Instance
from .json_files import JsonFormat

MANIFEST = "manifest.json"
_FORMAT = JsonFormat("gpu-modstock sweep", 2, "a sweep's manifest")
# These keep a file name well within what file systems allow.
_NAME_CHARACTERS = 40
_LABEL_CHARACTERS = 60


@dataclass(frozen=True)
class Cell:
    """A cell that cannot be feasible has an `error` and no `history`. One that finds its size has no `modules`."""

    problem: str
    variant: str
    settings: dict[str, Any]
    modules: int | None
    history: str | None
    error: str | None
    max_operations: int | None = None


@dataclass(frozen=True)
class Manifest:
    definition: str
    """A digest of all that decides the results. A sweep with the same one continues this one."""
    target: float | None
    cells: list[Cell]
    open_problems: list[str] = field(default_factory=list)
    """Those whose cheapest size is still being sought, by adding cells."""
    variant_settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What such cells are made with, by variant."""

    def histories(self, folder: Path) -> list[Path]:
        return [folder / cell.history for cell in self.cells if cell.history]


def history_name(number: int, problem_name: str, variant: str, problem: Instance) -> str:
    words = f"{problem_name.split('.')[0][:_NAME_CHARACTERS]}-{variant[:_LABEL_CHARACTERS]}"
    limit = "" if problem.max_operations is None else f"-K{problem.max_operations}"
    size = f"smallest{limit}" if problem.modules is None else f"M{problem.modules}"
    return f"{number:03}-{re.sub(r'[^A-Za-z0-9=.]+', '-', words)}-{size}.h5"


def is_sweep(path: Path) -> bool:
    return path.is_dir() or path.name == MANIFEST


def sweep_folder(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def write_manifest(folder: Path, manifest: Manifest) -> None:
    _FORMAT.write(folder / MANIFEST, asdict(manifest))


def read_manifest(folder: Path) -> Manifest:
    def parse(content: dict[str, Any]) -> Manifest:
        cells = [Cell(**cell) for cell in content["cells"]]
        if any(cell.history and Path(cell.history).name != cell.history for cell in cells):
            raise ValueError("a history lies outside the folder")
        return Manifest(
            content["definition"],
            content["target"],
            cells,
            content.get("open_problems", []),
            content.get("variant_settings", {}),
        )

    try:
        return _FORMAT.read(folder / MANIFEST, parse, "Copy it again.")
    except FileNotFoundError as error:
        raise InputError(
            f"{folder} has no {MANIFEST}, so it is not a sweep. Give a sweep's folder or an .h5 file."
        ) from error
