"""Priced stocks, for reading."""

from ..history.priced import CostCurve, PricedSize
from ..history.result import share_saved
from ..model.bits import Rows
from ..model.costs import PARTS, Costs, Design, labels_by_module, money
from ..model.names import module_text
from ..notes import warn
from ..phrases import assemblies, listing
from ..runs.given_stocks import FittedStock
from .output import mean_text, show
from .table import show_table

NO_FIT = "No assignment of modules to sites fits the capacities. Raise a capacity, or stock fewer or smaller modules."
NO_DESIGN = (
    "No design was found: each stock tried is infeasible by the greedy cover, or could not be fitted to the sites."
)


def price_stock(fitted: FittedStock, costs: Costs, today: Rows | None = None) -> Design | None:
    from ..costing.cost_model import CostModel
    from ..costing.stock_cost import StockCost

    priced = StockCost(CostModel(fitted.problem, costs, today, labels=fitted.labels), fitted.rows, fitted.idle)
    if (design := priced.design()) is None:
        warn("The stock is infeasible, so it has no cost." if priced.mean is None else NO_FIT)
    return design


def show_design(design: Design, unit: str) -> None:
    labels = labels_by_module(design)
    rows = (
        [
            labels[module.components],
            module_text(module.components),
            module.site,
            f"{module.uses:,.1f}",
            f"{module.level:,}",
            money(module.cost),
        ]
        for module in design.modules
    )
    show_table(["Label", "Assembly", "Site", "Uses", "Stock level", "Cost"], rows, (0, 1, 2))
    show()
    loads = (
        [site.name, f"{site.load:,.0f}", "no limit" if site.capacity is None else f"{site.capacity:,.0f}"]
        for site in design.sites
    )
    show_table(["Site", "Load", "Capacity"], loads)
    show()
    parts = [[PARTS[name], money(amount)] for name, amount in design.parts.items() if amount or name != "changeover"]
    show_table(["Part", f"Cost, {unit}"], [*parts, ["Total", money(design.total)]])
    if binding := [site.name for site in design.sites if site.binding]:
        show(f"\nCapacity binds at {listing(binding)}: more work would be made there if it had room.")
    if not design.optimal:
        show("HiGHS reached its node limit, so another choice of sites may cost a little less.")


def show_cost_curve(curve: CostCurve, is_finished: bool, unit: str) -> None:
    show(f"{curve.problem}: the cheapest design found at each size")
    show_table(["Modules", "Total cost", "Mean operations"], map(_size_row, curve.sizes), ())
    show()
    if not is_finished:
        return
    if (design := curve.cheapest) is None:
        show(NO_DESIGN)
        return
    show_design(design, unit)
    against = {"singles only": curve.singles_cost}
    if curve.start:
        against["today's stock"] = curve.start.total
    size = f"{assemblies(len(design.modules))}, in a stock of {len(design.stock):,}"
    show(f"\nCheapest found: {size}, at {money(design.total)} {unit}.")
    for name, total in against.items():
        saved = share_saved(total, design.total)
        show(f"That is {abs(saved):.1%} {'less' if design.total <= total else 'more'} than {money(total)} with {name}.")
    if curve.start and design.mean_operations > curve.start.mean_operations:
        show(
            f"It takes more final operations than today's stock: {mean_text(design.mean_operations)} an order, "
            f"against {mean_text(curve.start.mean_operations)}."
        )
    if curve.edge_advice:
        show(curve.edge_advice)


def _size_row(size: PricedSize) -> list[str]:
    if size.design is None:
        return [size.label, "none found", ""]
    return [size.label, money(size.design.total), mean_text(size.design.mean_operations)]
