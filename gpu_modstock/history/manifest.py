"""The JSON files in a sweep's folder, each with a format, a version and a checksum.

The manifest lists the cells, each of which has a history. The prices file keeps each size's design, so that pricing can
resume and `show` has nothing to work out.
"""

import itertools
import json
import re
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ..base.errors import InputError
from ..base.files import write_text
from ..model.costs import Costs, Design, Site
from .upgrade import stored_design

_Parsed = TypeVar("_Parsed")

MANIFEST = "manifest.json"

PRICES = "prices.json"


@dataclass(frozen=True)
class JsonFormat:
    name: str
    version: int
    description: str

    def write(self, path: Path, values: dict[str, Any]) -> None:
        content = {"format": self.name, "format_version": self.version, **values}
        write_text(path, json.dumps(content | {"checksum": _checksum(content)}, indent=1) + "\n")

    def read(self, path: Path, parse: Callable[[dict[str, Any]], _Parsed], repair: str) -> _Parsed:
        try:
            content = json.loads(path.read_bytes())
            if content["format"] != self.name:
                raise ValueError("another format")
            if (version := int(content["format_version"])) <= self.version:
                if content.pop("checksum", None) not in (None, _checksum(content)):
                    raise ValueError("it does not match its checksum")
                return parse(content)
        except FileNotFoundError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or not {self.description} ({error}). {repair}") from error
        raise InputError(
            f"{path} has format version {version}, and this gpu-modstock reads up to {self.version}. Upgrade."
        )


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


_FORMAT = JsonFormat("gpu-modstock sweep", 4, "a sweep's manifest")
# These keep a file name well within what file systems allow.
_NAME_CHARACTERS = 40
_LABEL_CHARACTERS = 60


@dataclass(frozen=True)
class Cell:
    """One run of a sweep.

    A cell that cannot be feasible has an `error` and no `history`. One that finds its size has no `modules`.
    """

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
        """Return the cell with a file name for its history, which begins with `number`."""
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
    """The problems whose cheapest size is still being sought, by adding cells."""
    variant_settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What cells are made with, by variant. A sweep that made every history at its start may lack this."""
    time_limit: float | None = None
    """The time limit of the whole sweep. The settings hold a cell's share of it."""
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


_PRICES_FORMAT = JsonFormat("gpu-modstock prices", 4, "a sweep's prices")


@dataclass(frozen=True)
class PricedSize:
    problem: str
    modules: int
    origin: str
    """A digest of its problem, and of the stocks that it was improved from."""
    design: Design | None
    max_operations: int | None = None
    """The limit that this size was found for, in a sweep of the smallest stocks."""
    max_changes: int | None = None

    @property
    def label(self) -> str:
        if self.max_changes is not None:
            return f"{self.modules} (cap {self.max_changes})"
        return str(self.modules) if self.max_operations is None else f"{self.modules} (limit {self.max_operations})"


@dataclass(frozen=True)
class Baseline:
    """What one problem's designs are compared with."""

    problem: str
    singles_cost: float
    start: Design | None
    smallest_size: int


@dataclass(frozen=True)
class CostCurve(Baseline):
    sizes: list[PricedSize]
    """The priced sizes, in order of rising size or rising limit."""

    @property
    def cheapest_size(self) -> PricedSize | None:
        totals = [(size.design.total, place) for place, size in enumerate(self.sizes) if size.design]
        return self.sizes[min(totals)[1]] if totals else None

    @property
    def cheapest(self) -> Design | None:
        return self.cheapest_size.design if self.cheapest_size else None

    @property
    def edge(self) -> str | None:
        """The end of the range beyond which a cheaper size may lie."""
        size = self.cheapest_size
        if size is None or size.max_operations is not None or size.max_changes is not None:
            return None
        if size is self.sizes[-1] and size.design and size.design.mean_operations > 0:
            return "largest"
        if size is self.sizes[0] and size.modules > self.smallest_size:
            return "smallest"
        return None

    @property
    def edge_advice(self) -> str | None:
        beyond = "larger" if self.edge == "largest" else "smaller"
        return self.edge and f"The cheapest size is the {self.edge} tried, at the edge of the range. Try {beyond} ones."

    def cheapest_as_dict(self) -> dict[str, Any] | None:
        context = {
            "edge": self.edge,
            "singles_total": self.singles_cost,
            "start_total": self.start and self.start.total,
        }
        return self.cheapest.as_dict() | context if self.cheapest else None

    def as_dict(self, is_finished: bool) -> dict[str, Any]:
        """Return the curve as JSON has it. While sizes are still to be priced, none is called the cheapest."""
        sizes = [
            {
                "modules": size.modules,
                "max_operations": size.max_operations,
                "max_changes": size.max_changes,
                "total": size.design and size.design.total,
                "parts": size.design and size.design.parts,
            }
            for size in self.sizes
        ]
        return {"cheapest": self.cheapest_as_dict() if is_finished else None, "sizes": sizes}


@dataclass(frozen=True)
class Prices:
    definition: str
    """The digest of the sweep that these prices belong to."""
    costs: Costs
    baselines: list[Baseline]
    sizes: list[PricedSize]
    finished: bool

    def curves(self) -> dict[str, CostCurve]:
        def sizes_of(problem: str) -> list[PricedSize]:
            own = [size for size in self.sizes if size.problem == problem]
            own.sort(key=lambda size: (size.max_operations or 0, size.modules, size.max_changes or 0))
            return list(itertools.accumulate(own, _with_any_cheaper_design))

        return {each.problem: CostCurve(sizes=sizes_of(each.problem), **vars(each)) for each in self.baselines}


def _with_any_cheaper_design(before: PricedSize, size: PricedSize) -> PricedSize:
    """Give a size the design of the lower cap on changes before it, if that is cheaper."""
    if before.design is None or size.max_changes is None or size.max_changes == before.max_changes:
        return size
    return size if size.design and size.design.total < before.design.total else replace(size, design=before.design)


def write_prices(folder: Path, prices: Prices) -> None:
    _PRICES_FORMAT.write(folder / PRICES, asdict(prices))


def read_prices(folder: Path, definition: str) -> Prices | None:
    """Read a sweep's prices, or return None if this sweep was not priced."""
    try:
        prices = _PRICES_FORMAT.read(
            folder / PRICES, _parsed, "Copy it again, or delete it and repeat 'sweep --costs'."
        )
    except FileNotFoundError:
        return None
    return prices if prices.definition == definition else None


def _parsed(content: dict[str, Any]) -> Prices:
    def with_design(values: dict[str, Any], key: str) -> dict[str, Any]:
        return values | {key: values[key] and stored_design(values[key])}

    sites = tuple(Site(**site) for site in content["costs"]["sites"])
    return Prices(
        definition=content["definition"],
        costs=Costs(**content["costs"] | {"sites": sites}),
        baselines=[Baseline(**with_design(each, "start")) for each in content["baselines"]],
        sizes=[PricedSize(**with_design(each, "design")) for each in content["sizes"]],
        finished=content["finished"],
    )
