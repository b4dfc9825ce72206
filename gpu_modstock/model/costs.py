"""What things cost in a period, and a stock priced by that. docs/costs.md gives the formulas."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..base.errors import InputError
from .problem import Contents, Groups, Module, Problem, Stock
from .stocks import Labels

PARTS = {
    "final_assembly": "Final assembly",
    "pre_assembly": "Pre-assembly",
    "transport": "Transport",
    "modules": "Keeping modules",
    "setup": "Set-up",
    "holding": "Safety stock",
    "changeover": "Changeover",
}


@dataclass(frozen=True)
class Site:
    name: str
    operation: float = 0
    transport: float = 0
    setup: float = 0
    capacity: float | None = None
    lead_days: float = 0


@dataclass(frozen=True)
class Costs:
    orders: float | None = None
    days: float | None = None
    operation: float = 0
    module: float = 0
    holding: float = 0
    service_level: float = 0.95
    sites: tuple[Site, ...] = (Site("default"),)
    changeover: float = 0
    currency: str = field(default="", compare=False)
    period: str = field(default="", compare=False)
    """The name of the period. Like `currency`, it is only shown."""

    def check(self, problem: Problem, has_a_start: bool) -> None:
        """Refuse costs that cannot price this problem."""
        if self.orders is None and problem.has_shares:
            raise InputError(
                f"The demand of {problem.name} is in shares, which do not say how many orders a period has. "
                "Add 'orders' to the costs, as in orders = 80000."
            )
        if self.changeover and not has_a_start:
            raise InputError(
                "'changeover' in the costs is the cost of a change to today's stock. "
                "Price a run or sweep that has --start, or take it out."
            )


@dataclass(frozen=True)
class PricedModule:
    components: Module
    site: str
    uses: float
    level: int
    load: float
    cost: float


@dataclass(frozen=True)
class SiteLoad:
    name: str
    load: float
    capacity: float | None
    binding: bool
    """More work would be made here if it had room."""


@dataclass(frozen=True)
class Design:
    """A stock, with the site and stock level of each pre-assembled module."""

    total: float
    parts: dict[str, float]
    mean_operations: float
    stock: Stock = field(repr=False)
    modules: list[PricedModule] = field(repr=False)
    sites: list[SiteLoad]
    optimal: bool
    """Whether no other choice of sites for this stock costs less."""
    labels: list[str] = field(default_factory=list, repr=False)
    """For each module of the stock."""
    contents: list[Contents] = field(default_factory=list, repr=False)

    def as_dict(self) -> dict[str, Any]:
        values = asdict(self)
        modules = [module | {"components": list(module["components"])} for module in values["modules"]]
        return values | {"stock": [list(module) for module in self.stock], "modules": modules}


def labels_by_module(design: Design) -> dict[Module, str]:
    return dict(zip(design.stock, design.labels, strict=True))


def design_from(values: dict[str, Any]) -> Design:
    """Undo `Design.as_dict`."""
    nested: dict[str, Any] = {
        "stock": [tuple(module) for module in values["stock"]],
        "modules": [PricedModule(**each | {"components": tuple(each["components"])}) for each in values["modules"]],
        "sites": [SiteLoad(**site) for site in values["sites"]],
    }
    return Design(**values | nested)


def labelled(design: Design, given: Labels, groups: Groups | None) -> Design:
    uses = {module.components: module.uses for module in design.modules}
    return replace(design, labels=given.for_stock(design.stock, [uses.get(each, 0) for each in design.stock], groups))


def money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 10 or not amount else f"{amount:,.2f}"
