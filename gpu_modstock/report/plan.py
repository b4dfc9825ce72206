"""Which modules build each product."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.result import finite
from ..history.tables import Columns
from ..model.assembly import Assembly, LateProduct, assemble_greedily
from ..model.bits import Integers, Rows
from ..model.costs import Design
from ..model.dropping import Cover
from ..model.instance import Groups, Instance, Module, spelled_out
from ..model.names import module_text
from ..options.search import OBJECTIVES

# A worksheet's name has at most 31 units of UTF-16, of which some letters take two.
_SITE_UNITS = 20


@dataclass(frozen=True)
class PlannedProduct:
    components: Module
    demand: float
    modules: list[Module] | None
    """None if the stock cannot build it."""

    @property
    def operations(self) -> int | None:
        return None if self.modules is None else len(self.modules) - 1


@dataclass(frozen=True)
class Plan:
    objective: str
    mean_operations: float
    """Over the products that can be built."""
    products: list[PlannedProduct]
    design: Design | None
    max_operations: int | None
    on_time_share: float | None
    groups: Groups | None

    @property
    def late(self) -> list[PlannedProduct]:
        return list(filter(self._is_late, self.products))

    def _is_late(self, product: PlannedProduct) -> bool:
        return (
            self.max_operations is not None and product.demand > 0 and (product.operations or 0) > self.max_operations
        )

    def as_dict(self) -> dict[str, Any]:
        products = [vars(product) | {"operations": product.operations} for product in self.products]
        feasible = all(product.modules is not None for product in self.products)
        return {
            "objective": self.objective,
            "feasible": feasible,
            "mean_operations": finite(self.mean_operations),
            "on_time_share": self.on_time_share,
            "late": [vars(LateProduct(each.components, each.demand, each.operations or 0)) for each in self.late],
            "products": products,
            "groups": self.groups,
            "cost": self.design and self.design.as_dict(),
        }

    def further_tables(self) -> dict[str, Columns]:
        """Each under a label that can name a worksheet or a file."""
        return self._site_tables() | self._group_table()

    def _group_table(self) -> dict[str, Columns]:
        if self.groups is None:
            return {}
        names = [name for name, members in self.groups.items() for _ in members]
        members = spelled_out(self.groups, self.groups)
        return {"groups": {"group": np.array(names, object), "member": np.array(members, object)}}

    def _site_tables(self) -> dict[str, Columns]:
        """What each site makes."""
        if self.design is None:
            return {}
        tables = {}
        for number, site in enumerate(self.design.sites, 1):
            made = [module for module in self.design.modules if module.site == site.name]
            plain_name = _cut_to_units(re.sub(r"\W+", "-", site.name), _SITE_UNITS).strip("-")
            tables[f"site-{number}-{plain_name}"] = {
                "site": np.array([site.name] * len(made), object),
                "module": np.array([module_text(module.components) for module in made], object),
                **{name: np.array([vars(each)[name] for each in made]) for name in ("uses", "level", "load", "cost")},
            }
        return tables

    def columns(self) -> Columns:
        def modules(product: PlannedProduct) -> str:
            return "cannot be built" if product.modules is None else " | ".join(map(module_text, product.modules))

        columns: Columns = {
            "components": np.array([module_text(product.components) for product in self.products], object),
            "demand": np.array([product.demand for product in self.products]),
            "operations": np.array([product.operations for product in self.products], object),
            "modules": np.array([modules(product) for product in self.products], object),
        }
        if self.max_operations is not None:
            columns["late"] = np.array(["yes" if self._is_late(product) else "no" for product in self.products], object)
        return columns


def _cut_to_units(text: str, units: int) -> str:
    return text.encode("utf-16-le")[: 2 * units].decode("utf-16-le", errors="ignore")


def cover_for(objective: str) -> Cover:
    return assemble_greedily if OBJECTIVES.checked("--objective", objective) == "greedy" else _assemble_exactly


def _assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    from ..exact.cover import assemble_exactly

    assembly = assemble_exactly(products, weights, stock)
    if assembly is None:
        raise InputError("The exact cover would take too long for these products. Use --objective greedy.")
    return assembly


def make_plan(problem: Instance, stock: Rows, objective: str, design: Design | None = None) -> Plan:
    """The listed products, the most ordered first."""
    most_ordered_first = np.argsort(-problem.weights, kind="stable")
    assembly = cover_for(objective)(problem.products[most_ordered_first], problem.weights[most_ordered_first], stock)
    pieces: list[list[Module]] = [[] for _ in most_ordered_first]
    for module, users in zip(problem.names(stock), assembly.users, strict=True):
        for product in users.tolist():
            pieces[product].append(module)
    rows = zip(problem.names(assembly.products), assembly.weights.tolist(), pieces, assembly.buildable, strict=True)
    products = [
        PlannedProduct(components, problem.as_demand(weight), modules if buildable else None)
        for components, weight, modules, buildable in rows
    ]
    return Plan(
        objective,
        assembly.mean_operations(),
        products,
        design,
        problem.max_operations,
        assembly.on_time_share(problem.limit),
        problem.groups,
    )
