"""A plan as tables, for the shop floor and for an ERP system."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.text import counted, percent
from ..history.reader import Columns
from ..model.bits import Flags
from ..model.costs import money
from ..model.problem import spelled_out
from ..model.quantities import PRESENCE_ONLY_NOTE, module_text, plain_number, quoted
from .changes import decision_text
from .plan import Plan
from .table_files import SHEET_ROWS

# A worksheet's name has at most 31 units of UTF-16, of which some letters take two.
_SITE_UNITS = 20
_MEANINGS = {
    "operations": "One less than the picks. A pick takes several of one module, or any quantity of one item.",
    "picked": "The number of orders in this plan that pick the module.",
    "uses": "How many of the module are taken, in these orders or, with costs, in the period that the costs are for.",
    "level": "How many of the module to keep on the shelf or on order, to meet the service level.",
    "load": "The pre-assembly operations that the module takes at its site in that period.",
}


def main_table(plan: Plan) -> Columns:
    """Return a row for each order, or if the plan has no orders, for each product."""
    labels = list(map(quoted, plan.labels))
    if plan.orders is not None:
        picks = plan.order_picks
        return {
            "order": _texts(plan.orders.numbers),
            "modules": picks.texts(labels, labels),
            "operations": picks.operations,
            "late": _yes_or_no(picks.are_late(plan.problem.max_operations)),
        }
    picks = plan.sorted_picks
    names = list(map(module_text, plan.stock))
    bracketed = [f"({name})" if len(module) > 1 else name for name, module in zip(names, plan.stock, strict=True)]
    columns: Columns = {
        "components": _texts([module_text(product["components"]) for product in plan.products]),
        "demand": np.array([product["demand"] for product in plan.products]),
        "operations": picks.operations,
        "modules": picks.texts(names, bracketed),
    }
    if plan.problem.max_operations is not None:
        columns["late"] = _yes_or_no(plan.are_products_late())
    return columns | {"labels": picks.texts(labels, labels)}


def erp_tables(plan: Plan, main: Columns) -> dict[str, Columns]:
    """Return the picks, a row each, and the bill of materials. Without orders, a product's text stands for one."""
    picks = plan.sorted_picks if plan.orders is None else plan.order_picks
    parts = [(plan.labels[place], part) for place in _by_use(plan) for part in plan.contents[place]]
    return {
        "picks": {
            "order": next(iter(main.values()))[picks.owner],
            "label": _texts(plan.labels)[picks.module],
            "quantity": _quantities(picks.quantity),
        },
        "bill-of-materials": {
            "label": _texts([label for label, _ in parts]),
            "item": _texts([part["item"] for _, part in parts]),
            "quantity": _quantities(np.array([part["quantity"] for _, part in parts], np.float64)),
        },
    }


def further_tables(plan: Plan) -> dict[str, Columns]:
    """Return what each site makes and what each group holds, under names that can name a worksheet or a file."""
    tables = _site_tables(plan)
    if groups := plan.problem.groups:
        names = [name for name, members in groups.items() for _ in members]
        tables["groups"] = {"group": _texts(names), "member": _texts(spelled_out(groups, groups))}
    return tables


def worksheets(plan: Plan, orders_source: str, stock_source: str) -> dict[str, Columns]:
    """Return the sheets of the workbook, in their order. Picks that are too many for one sheet go on in the next."""
    main = main_table(plan)
    erp = erp_tables(plan, main)
    sheets = {"summary": _summary(plan, orders_source, stock_source)}
    for number, first in enumerate(range(0, max(len(erp["picks"]["order"]), 1), SHEET_ROWS), 1):
        part = {name: column[first : first + SHEET_ROWS] for name, column in erp["picks"].items()}
        sheets["picks" if number == 1 else f"picks {number}"] = part
    sheets["bill of materials"] = erp["bill-of-materials"]
    sheets["products" if plan.orders is None else "orders"] = main
    return sheets | further_tables(plan) | {"modules": _module_table(plan)}


def _summary(plan: Plan, orders_source: str, stock_source: str) -> Columns:
    problem = plan.ordered
    whole = "product" if plan.orders is None else "order"
    demand = problem.as_demand(problem.total_weight)
    in_use = plan.stock[: len(plan.assembly.stock)]
    lines = {
        "Decision": decision_text(in_use, plan.mean_operations, problem.singles_mean_operations, None) + ".",
        "Orders": f"{orders_source}: a demand of {demand:,.10g}, for {counted(problem.product_count, 'product')}",
        "Stock": f"{stock_source}: {counted(len(plan.stock), 'module')}",
        "Date": datetime.date.today().isoformat(),
        "Mean operations": f"{plan.mean_operations:.4f}, by the {plan.objective} cover",
    }
    if problem.presence_only:
        lines["Quantities"] = PRESENCE_ONLY_NOTE
    if plan.on_time_share is not None:
        limit = counted(problem.max_operations or 0, "operation")
        lines["On time"] = f"{percent(plan.on_time_share)} of the demand takes at most {limit}"
    if not plan.product_picks.buildable.all():
        share = percent(1 - plan.assembly.buildable_share())
        lines["Cannot be built"] = f"{share} of the demand has no picks. The sheet '{whole}s' marks it."
    if plan.design:
        lines["Total cost"] = money(plan.design.total)
    lines |= {
        "Sheet 'picks'": f"A row for each module to pick for one {whole}.",
        "Sheet 'bill of materials'": "What one of each module holds. Modules that no order uses are here too.",
        f"Sheet '{whole}s'": f"Each {whole}'s picks in one row.",
        "Sheet 'modules'": "Each module, with how often it is used.",
    }
    explained = [name for name in _MEANINGS if plan.design or name not in ("level", "load")]
    lines |= {f"Column '{name}'": _MEANINGS[name] for name in explained}
    return {"Plan": _texts(list(lines)), problem.name: _texts(list(lines.values()))}


def _by_use(plan: Plan) -> list[int]:
    """Return the places of the assemblies and then of the singles, each by falling use."""
    picked = plan.per_module(1)
    return sorted(range(len(plan.stock)), key=lambda place: (len(plan.stock[place]) == 1, -picked[place]))


def _module_table(plan: Plan) -> Columns:
    places = _by_use(plan)
    return {
        "number": np.arange(1, len(places) + 1),
        "label": _texts(plan.labels)[places],
        "components": _texts([module_text(plan.stock[place]) for place in places]),
        "size": np.array([len(plan.stock[place]) for place in places]),
        "uses": _rounded(plan.per_module(plan.product_picks.quantity)[places] * plan.periods),
        "picked": _rounded(plan.per_module(1)[places]),
    }


def _site_tables(plan: Plan) -> dict[str, Columns]:
    if plan.design is None:
        return {}
    tables = {}
    labels = dict(zip(plan.stock, plan.labels, strict=True))
    for number, site in enumerate(plan.design.sites, 1):
        made = [module for module in plan.design.modules if module.site == site.name]
        plain_name = _cut_to_units(re.sub(r"\W+", "-", site.name), _SITE_UNITS).strip("-")
        tables[f"site-{number}-{plain_name}"] = {
            "site": _texts([site.name] * len(made)),
            "module": _texts([module_text(module.components) for module in made]),
            **{
                name: _rounded(np.array([vars(each)[name] for each in made]))
                for name in ("uses", "level", "load", "cost")
            },
            "label": _texts([labels[module.components] for module in made]),
        }
    return tables


def _cut_to_units(text: str, units: int) -> str:
    return text.encode("utf-16-le")[: 2 * units].decode("utf-16-le", errors="ignore")


def _texts(values: Any) -> NDArray[Any]:
    return np.array(values, object)


def _yes_or_no(flags: Flags) -> NDArray[Any]:
    return _texts(["no", "yes"])[flags.astype(np.int64)]


def _quantities(values: NDArray[Any]) -> NDArray[Any]:
    """Return quantities so that whole ones are written without a decimal point."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array(list(map(plain_number, distinct.tolist())), object)[places]


def _rounded(values: NDArray[Any]) -> NDArray[Any]:
    """Round to two decimals, or to six if the values are shares of the demand."""
    return np.round(values, 2 if values.max(initial=0) > 1 else 6)
