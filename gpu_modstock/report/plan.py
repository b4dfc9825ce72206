"""Which modules build each product."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..history.result import finite
from ..history.tables import Columns
from ..model.assembly import Assembly, LateProduct, assemble_greedily
from ..model.bits import Integers, Rows
from ..model.costs import Design, labels_by_module
from ..model.dropping import Cover
from ..model.instance import Instance, Module, Stock, spelled_out
from ..model.labels import Labels
from ..model.names import module_text, quoted
from ..model.reading import OrderList
from ..options.search import OBJECTIVES
from .pick_lists import CANNOT_BE_BUILT, PICK_SEPARATOR, PickLists, products_as_read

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
    problem: Instance
    objective: str
    assembly: Assembly
    """Of the listed products."""
    labels: list[str]
    retired_labels: dict[str, list[str]]
    design: Design | None
    pick_lists: PickLists | None

    @property
    def mean_operations(self) -> float:
        """Over the products that can be built."""
        return self.assembly.mean_operations()

    @property
    def on_time_share(self) -> float | None:
        return self.assembly.on_time_share(self.problem.limit)

    @cached_property
    def stock(self) -> Stock:
        return self.problem.names(self.assembly.stock)

    @cached_property
    def products(self) -> list[PlannedProduct]:
        """The most ordered first."""
        assembly = self.assembly
        pieces: list[list[Module]] = [[] for _ in assembly.products]
        for module, users in zip(self.stock, assembly.users, strict=True):
            for product in users.tolist():
                pieces[product].append(module)
        demands = map(self.problem.as_demand, assembly.weights.tolist())
        rows = zip(self.problem.names(assembly.products), demands, pieces, assembly.buildable, strict=True)
        products = [
            PlannedProduct(names, demand, modules if builds else None) for names, demand, modules, builds in rows
        ]
        return sorted(products, key=lambda product: -product.demand)

    @cached_property
    def _label_of(self) -> dict[Module, str]:
        return dict(zip(self.stock, self.labels, strict=True))

    def _is_late(self, product: PlannedProduct) -> bool:
        limit = self.problem.max_operations
        return limit is not None and product.demand > 0 and (product.operations or 0) > limit

    def as_dict(self) -> dict[str, Any]:
        products = [vars(product) | {"operations": product.operations} for product in self.products]
        feasible = all(product.modules is not None for product in self.products)
        return {
            "objective": self.objective,
            "feasible": feasible,
            "mean_operations": finite(self.mean_operations),
            "on_time_share": self.on_time_share,
            "late": [
                vars(LateProduct(each.components, each.demand, each.operations or 0))
                for each in filter(self._is_late, self.products)
            ],
            "products": products,
            "groups": self.problem.groups,
            "stock": self.stock,
            "labels": self.labels,
            "retired_labels": self.retired_labels,
            "orders": self.pick_lists and self.pick_lists.as_list(),
            "cost": self.design and self.design.as_dict(),
        }

    def further_tables(self) -> dict[str, Columns]:
        """Each under a label that can name a worksheet or a file."""
        return self._site_tables() | self._group_table()

    def module_table(self) -> Columns:
        """The assemblies and then the singles, each by falling use."""
        uses = self.assembly.uses_per_order()
        places = sorted(range(len(uses)), key=lambda place: (len(self.stock[place]) == 1, -uses[place]))
        total = self.problem.as_demand(self.problem.total_weight)
        return {
            "number": np.arange(1, len(places) + 1),
            "label": np.array([self.labels[place] for place in places], object),
            "components": np.array([module_text(self.stock[place]) for place in places], object),
            "size": np.array([len(self.stock[place]) for place in places]),
            "uses": np.array([round(uses[place] * total, 6) for place in places]),
        }

    def _group_table(self) -> dict[str, Columns]:
        if self.problem.groups is None:
            return {}
        names = [name for name, members in self.problem.groups.items() for _ in members]
        members = spelled_out(self.problem.groups, self.problem.groups)
        return {"groups": {"group": np.array(names, object), "member": np.array(members, object)}}

    def _site_tables(self) -> dict[str, Columns]:
        """What each site makes."""
        if self.design is None:
            return {}
        tables = {}
        labels = labels_by_module(self.design)
        for number, site in enumerate(self.design.sites, 1):
            made = [module for module in self.design.modules if module.site == site.name]
            plain_name = _cut_to_units(re.sub(r"\W+", "-", site.name), _SITE_UNITS).strip("-")
            tables[f"site-{number}-{plain_name}"] = {
                "site": np.array([site.name] * len(made), object),
                "module": np.array([module_text(module.components) for module in made], object),
                **{name: np.array([vars(each)[name] for each in made]) for name in ("uses", "level", "load", "cost")},
                "label": np.array([labels[module.components] for module in made], object),
            }
        return tables

    def columns(self) -> Columns:
        if self.pick_lists:
            return self.pick_lists.columns()

        def listed(name_of: Callable[[Module], str]) -> NDArray[Any]:
            lists = (product.modules for product in self.products)
            texts = [CANNOT_BE_BUILT if each is None else PICK_SEPARATOR.join(map(name_of, each)) for each in lists]
            return np.array(texts, object)

        columns: Columns = {
            "components": np.array([module_text(product.components) for product in self.products], object),
            "demand": np.array([product.demand for product in self.products]),
            "operations": np.array([product.operations for product in self.products], object),
            "modules": listed(module_text),
        }
        if self.problem.max_operations is not None:
            columns["late"] = np.array(["yes" if self._is_late(product) else "no" for product in self.products], object)
        return columns | {"labels": listed(lambda module: quoted(self._label_of[module]))}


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


def make_plan(
    problem: Instance, stock: Rows, objective: str, given: Labels, as_read: Instance, orders: OrderList | None
) -> Plan:
    """`as_read` is the problem before it was put in the stock's groups."""
    assembly = cover_for(objective)(products_as_read(as_read, problem), as_read.weights, stock)
    labels = given.for_stock(problem.names(stock), assembly.uses_per_order(), problem.groups)
    pick_lists = None if orders is None else PickLists(orders, assembly, labels, problem.max_operations)
    return Plan(problem, objective, assembly, labels, given.retired(labels), None, pick_lists)
