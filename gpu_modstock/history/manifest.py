"""A sweep's folder: one history for each cell, and a manifest that lists them."""

import re
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .json_files import JsonFormat

MANIFEST = "manifest.json"
_FORMAT = JsonFormat("gpu-modstock sweep", 4, "a sweep's manifest")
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
    max_changes: int | None = None

    @property
    def settings_text(self) -> str:
        """The variant, with on and off as the help writes them."""
        return self.variant.replace("=true", "=on").replace("=false", "=off")

    def numbered(self, number: int) -> "Cell":
        """With a name for its history."""
        words = f"{self.problem.split('.')[0][:_NAME_CHARACTERS]}-{self.variant[:_LABEL_CHARACTERS]}"
        limit = "" if self.max_operations is None else f"-K{self.max_operations}"
        size = f"smallest{limit}" if self.modules is None else f"M{self.modules}"
        cap = "" if self.max_changes is None else f"-C{self.max_changes}"
        return replace(self, history=f"{number:03}-{re.sub(r'[^A-Za-z0-9=.]+', '-', words)}-{size}{cap}.h5")

    def path_in(self, folder: Path) -> Path:
        assert self.history is not None
        return folder / self.history


@dataclass(frozen=True)
class Manifest:
    definition: str
    """A digest of all that decided the results when the sweep began. Its prices carry the same."""
    target: float | None
    cells: list[Cell]
    open_problems: list[str] = field(default_factory=list)
    """Those whose cheapest size is still being sought, by adding cells."""
    variant_settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What cells are made with, by variant. Formats 1 and 2 made every history at the start, and may lack this."""
    time_limit: float | None = None
    """Of the whole sweep. The settings have a cell's share."""
    grown_definition: str | None = None
    """The digest of the command that it last grew by."""
    extension: dict[str, Any] | None = None
    """What `resume` was asked to add to each cell, until every cell's history has been told."""

    @property
    def runnable(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.history]

    def has_more_for(self, cell: Cell, seeds: int) -> bool:
        """Tell whether a cell whose history has this many seeds is to go on, even if that history is finished."""
        return self.extension is not None or seeds < self.variant_settings.get(cell.variant, {}).get("seeds", 0)

    def histories(self, folder: Path) -> list[Path]:
        return [cell.path_in(folder) for cell in self.runnable]

    @property
    def next_number(self) -> int:
        return 1 + max([len(self.cells), *(int(str(cell.history).split("-")[0]) for cell in self.runnable)])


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
        values = {each.name: content[each.name] for each in fields(Manifest) if each.name in content}
        return replace(Manifest(**values), cells=cells)

    try:
        return _FORMAT.read(folder / MANIFEST, parse, "Copy it again.")
    except FileNotFoundError as error:
        raise InputError(
            f"{folder} has no {MANIFEST}, so it is not a sweep. Give a sweep's folder or an .h5 file."
        ) from error
