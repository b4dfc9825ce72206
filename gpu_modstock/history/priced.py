"""A sweep's designs, kept beside its manifest so that pricing resumes, and `show` has nothing to work out."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..model.costs import Costs, Design, Site, design_from
from .json_files import JsonFormat

PRICES = "prices.json"
_FORMAT = JsonFormat("gpu-modstock prices", 1, "a sweep's prices")


@dataclass(frozen=True)
class PricedSize:
    problem: str
    modules: int
    origin: str
    """A digest of the stocks that it was improved from."""
    design: Design | None


@dataclass(frozen=True)
class Baseline:
    """What one problem's designs are compared with."""

    problem: str
    singles_cost: float
    start: Design | None
    smallest_size: int


@dataclass(frozen=True)
class CostCurve(Baseline):
    designs: dict[int, Design | None]
    """By stock size."""

    @property
    def cheapest_size(self) -> int | None:
        totals = {size: design.total for size, design in self.designs.items() if design}
        return min(totals, key=totals.__getitem__, default=None)

    @property
    def cheapest(self) -> Design | None:
        return self.designs.get(self.cheapest_size or 0)

    @property
    def edge(self) -> str | None:
        """The end of the range beyond which a cheaper size may lie."""
        size = self.cheapest_size
        if size is None:
            return None
        if size == max(self.designs):
            return "largest"
        if size == min(self.designs) and size > self.smallest_size:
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

    def as_dict(self) -> dict[str, Any]:
        sizes = [
            {"modules": size, "total": design and design.total, "parts": design and design.parts}
            for size, design in self.designs.items()
        ]
        return {"cheapest": self.cheapest_as_dict(), "sizes": sizes}


@dataclass(frozen=True)
class Prices:
    definition: str
    """That of the sweep."""
    costs: Costs
    baselines: list[Baseline]
    sizes: list[PricedSize]
    finished: bool

    def curves(self) -> dict[str, CostCurve]:
        def designs(problem: str) -> dict[int, Design | None]:
            return dict(sorted((size.modules, size.design) for size in self.sizes if size.problem == problem))

        return {each.problem: CostCurve(designs=designs(each.problem), **vars(each)) for each in self.baselines}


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
