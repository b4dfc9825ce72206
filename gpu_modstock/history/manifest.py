"""A sweep's folder: one history for each cell, and a manifest that lists them."""

import json
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_text

MANIFEST = "manifest.json"
_FORMAT, _FORMAT_VERSION = "gpu-modstock sweep", 1


@dataclass(frozen=True)
class Cell:
    """A cell that cannot be feasible has an `error` and no `history`."""

    problem: str
    variant: str
    settings: dict[str, Any]
    modules: int
    history: str | None
    error: str | None


@dataclass(frozen=True)
class Manifest:
    definition: str
    """A digest of all that decides the results. A sweep with the same one continues this one."""
    target: float | None
    cells: list[Cell]


def is_sweep(path: Path) -> bool:
    return path.is_dir() or path.name == MANIFEST


def sweep_folder(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **asdict(manifest)}
    write_text(folder / MANIFEST, json.dumps(content | {"checksum": _checksum(content)}, indent=1) + "\n")


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != _FORMAT:
            raise ValueError("another format")
        version = int(content["format_version"])
        if version <= _FORMAT_VERSION:
            if content.pop("checksum", None) not in (None, _checksum(content)):
                raise ValueError("it does not match its checksum")
            cells = [Cell(**cell) for cell in content["cells"]]
            if any(cell.history and Path(cell.history).name != cell.history for cell in cells):
                raise ValueError("a history lies outside the folder")
            return Manifest(content["definition"], content["target"], cells)
    except FileNotFoundError as error:
        raise InputError(
            f"{folder} has no {MANIFEST}, so it is not a sweep. Give a sweep's folder or an .h5 file."
        ) from error
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or not a sweep's manifest ({error}). Copy it again.") from error
    raise InputError(
        f"{path} has format version {version}, and this gpu-modstock reads up to {_FORMAT_VERSION}. Upgrade."
    )
