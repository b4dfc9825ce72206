"""A sweep's designs, kept beside its manifest so that pricing resumes, and `show` has nothing to work out."""

import itertools
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..model.costs import Costs, Design, Site, design_from
from .json_files import JsonFormat

PRICES = "prices.json"
_FORMAT = JsonFormat("gpu-modstock prices", 4, "a sweep's prices")


@dataclass(frozen=True)
class PricedSize:
    problem: str
    modules: int
    origin: str
    """A digest of its problem, and of the stocks that it was improved from."""
    design: Design | None
    max_operations: int | None = None
    """In a sweep of the smallest stocks: the limit that this size was found for."""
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
    """By rising size, or by rising limit."""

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
        """While sizes are still to be priced, none is called the cheapest."""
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
    """That of the sweep."""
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
    """That of a lower cap on changes."""
    if before.design is None or size.max_changes is None or size.max_changes == before.max_changes:
        return size
    return size if size.design and size.design.total < before.design.total else replace(size, design=before.design)


def write_prices(folder: Path, prices: Prices) -> None:
    _FORMAT.write(folder / PRICES, asdict(prices))


def read_prices(folder: Path, definition: str) -> Prices | None:
    """None if this sweep was not priced."""
    try:
        prices = _FORMAT.read(folder / PRICES, _parsed, "Copy it again, or delete it and repeat 'sweep --costs'.")
    except FileNotFoundError:
        return None
    return prices if prices.definition == definition else None


def _parsed(content: dict[str, Any]) -> Prices:
    def with_design(values: dict[str, Any], key: str) -> dict[str, Any]:
        return values | {key: values[key] and design_from(values[key])}

    sites = tuple(Site(**site) for site in content["costs"]["sites"])
    return Prices(
        definition=content["definition"],
        costs=Costs(**content["costs"] | {"sites": sites}),
        baselines=[Baseline(**with_design(each, "start")) for each in content["baselines"]],
        sizes=[PricedSize(**with_design(each, "design")) for each in content["sizes"]],
        finished=content["finished"],
    )
